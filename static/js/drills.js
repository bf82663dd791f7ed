// A drill starts and ends with an empty ticket, and its chat shows the latest line.

const forgetDraft = () => sessionStorage.removeItem(`draft:${document.body.dataset.user}`);

document.addEventListener("htmx:after:request", ({ detail: { ctx } }) => {
  if (ctx.request.action.startsWith("/drills/") && ctx.response.headers.has("HX-Redirect")) forgetDraft();
});

const chat = document.querySelector(".drill .chat");
let lines = chat?.children.length;
document.addEventListener("htmx:after:swap", () => {
  if (!chat || chat.children.length === lines) return;
  lines = chat.children.length;
  chat.scrollTop = chat.scrollHeight;
});
