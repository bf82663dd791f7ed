// Sends forms, shows their refusals beside the fields, and finds out what became of a lost reply.

import { exactText, serverNow } from "./clock.js";
import { isLive, setState } from "./link.js";
import { say } from "./notices.js";

const KEY_LETTERS = "23456789ABCDEFGHJKMNPQRSTUVWXYZ";
const TRADING_TIMEOUT_MS = 4000;
const READ_TIMEOUT_MS = 10000;
const UPLOAD_TIMEOUT_MS = 300000;
const keys = new WeakMap();
const inDoubt = new WeakSet();
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const formOf = (source) => source.closest("form") ?? source;

// One key stands for one intention. It changes only when the server has acted on it.
function keyFor(source) {
  if (!keys.has(source)) {
    const picks = crypto.getRandomValues(new Uint8Array(10));
    keys.set(source, Array.from(picks, (pick) => KEY_LETTERS[pick % KEY_LETTERS.length]).join(""));
  }
  return keys.get(source);
}

export function messageBox(form) {
  return document.getElementById(`${form.getAttribute("id")}-message`);
}

export function clearMessages(form) {
  messageBox(form)?.replaceChildren();
  messageBox(form)?.classList.remove("asking");
  for (const field of form.elements ?? []) clearField(field);
}

function clearField(field) {
  field.removeAttribute("aria-invalid");
  document.getElementById(`${field.id}-error`)?.replaceChildren();
}

export function tell(form, text) {
  const box = messageBox(form);
  if (box) box.textContent = text;
  else say(text, "bad");
}

function showProblem(form, problem, submitter) {
  const loose = [];
  let first = null;
  for (const [name, text] of Object.entries(problem.errors ?? { "": problem.detail })) {
    const field = document.getElementById(`${form.getAttribute("id")}-${name}`);
    const place = field && document.getElementById(`${field.id}-error`);
    if (!place) {
      loose.push(text);
      continue;
    }
    place.textContent = text;
    field.setAttribute("aria-invalid", "true");
    field.closest("details")?.setAttribute("open", "");
    if (!first || field.compareDocumentPosition(first) & Node.DOCUMENT_POSITION_FOLLOWING) first = field;
  }
  if (loose.length) tell(form, loose.join(" "));
  first?.focus();
  first?.closest(".field").scrollIntoView({ block: "nearest" });
  if (problem.confirm) askToConfirm(form, problem.confirm, submitter);
}

// Focus goes to the question, not its button, so that a second Enter does not answer it unread.
function askToConfirm(form, token, submitter) {
  const box = messageBox(form);
  const deed = (submitter?.textContent.trim() ?? "send").replace(/^./, (first) => first.toLowerCase());
  const button = Object.assign(document.createElement("button"), { type: "button", textContent: `Confirm and ${deed}` });
  button.addEventListener("click", () => {
    form.confirmed = token;
    form.requestSubmit(submitter?.isConnected ? submitter : undefined);
  });
  box.classList.add("asking");
  box.append(button);
  box.tabIndex = -1;
  box.focus();
}

function dispatchEvents(headers) {
  const events = JSON.parse(headers.get("Crossdesk-Events") ?? "{}");
  for (const [name, detail] of Object.entries(events)) document.dispatchEvent(new CustomEvent(name, { detail }));
  return events;
}

async function findOutcome(source, sent) {
  const form = formOf(source);
  const asked = new URLSearchParams(["key", "sent_at", "ticket"].map((name) => [name, sent.get(name) ?? ""]));
  inDoubt.add(form);
  tell(form, "No reply yet. Finding out what happened, so do not enter it again.");
  for (; ; await pause(700)) {
    try {
      const response = await fetch(`/desk/outcome?${asked}`, { headers: { "HX-Request": "true" }, signal: AbortSignal.timeout(3000) });
      const outcome = response.ok && JSON.parse(response.headers.get("Crossdesk-Events"))["desk:outcome"].value;
      if (!outcome || outcome === "unknown") continue;
      await htmx.swap({ text: await response.text(), target: document.body, sourceElement: document.body, swap: "none" });
      inDoubt.delete(form);
      clearMessages(form);
      if (outcome === "done") keys.delete(source);
      const said = dispatchEvents(response.headers)["desk:said"].value;
      if (outcome === "nothing" && form.isConnected) tell(form, said);
      return;
    } catch {
      // Ask again when the server can be reached.
    }
  }
}

// "now" and "-5" are fixed as soon as they are sent, or the field is left. Read later, they would mean a later time.
// The field shows the fixed time only once it has been left.
const fixedTimes = new WeakMap();

export function fixTime(input) {
  const ago = input.value.trim().match(/^(?:now|-\s*(\d{1,4})\s*(?:m|min)?)$/i);
  if (!ago || serverNow() === null) return;
  if (!fixedTimes.has(input)) fixedTimes.set(input, exactText(serverNow() - (ago[1] ?? 0) * 60000));
  if (input === document.activeElement) return;
  input.value = fixedTimes.get(input);
  input.dispatchEvent(new Event("input", { bubbles: true }));
}

document.addEventListener("focusout", ({ target }) => target.matches?.("[data-time]") && fixTime(target));
document.addEventListener("keydown", ({ key, target }) => key === "Enter" && target.matches?.("[data-time]") && fixTime(target), true);
document.addEventListener("input", ({ target }) => {
  fixedTimes.delete(target);
  if (target.getAttribute("aria-invalid")) clearField(target);
  if (target.form && !inDoubt.has(target.form)) messageBox(target.form)?.replaceChildren();
});

// The second half of a double click would land on whatever the first half put there.
document.addEventListener(
  "click",
  (event) => {
    if (event.detail > 1 && event.target.closest("button")?.matches(":not([type=button]), [hx-post], [hx-get]")) {
      event.preventDefault();
      event.stopPropagation();
    }
  },
  true,
);

document.addEventListener("htmx:config:request", (event) => {
  const { request, sourceElement: source } = event.detail.ctx;
  request.headers["X-CSRF-Token"] = document.body.dataset.csrf;
  request.timeout = READ_TIMEOUT_MS;
  if (request.method !== "POST" || source.matches("[data-background]")) return;
  const form = formOf(source);
  const trading = form.matches("[data-trading]");
  if (inDoubt.has(form)) return event.preventDefault();
  if (event.defaultPrevented) return;
  clearMessages(form);
  if (trading && !isLive()) {
    tell(form, "Nothing was sent, because the connection is down.");
    return event.preventDefault();
  }
  request.timeout = trading ? TRADING_TIMEOUT_MS : UPLOAD_TIMEOUT_MS;
  request.body.set("key", keyFor(source));
  for (const field of form.elements ?? []) if (fixedTimes.has(field)) request.body.set(field.name, fixedTimes.get(field));
  if (trading) request.body.set("sent_at", Math.floor(serverNow()));
  if (form.confirmed) request.body.set("confirmed", form.confirmed);
  form.confirmed = null;
});

document.addEventListener("htmx:after:request", (event) => {
  const { ctx } = event.detail;
  const { status, headers } = ctx.response;
  const source = ctx.sourceElement;
  const isProblem = headers.get("Content-Type")?.startsWith("application/problem+json");
  if (status < 400 && !isProblem) {
    ctx.accepted = true;
    keys.delete(source);
    return;
  }
  event.preventDefault();
  // A 5xx can follow a commit that went through, so it is treated as a lost reply.
  ctx.refused = isProblem && (status < 500 || !formOf(source).matches("[data-trading]"));
  if (status === 401) setState("expired");
  if (ctx.refused && !source.matches("[data-background]")) showProblem(formOf(source), JSON.parse(ctx.text), ctx.request.submitter);
});

document.addEventListener("htmx:finally:request", ({ detail: { ctx } }) => {
  const source = ctx.sourceElement;
  if (ctx.accepted) return void dispatchEvents(ctx.response.headers);
  if (ctx.refused || !ctx.fetch || source.matches("[data-background], [type=search]")) return;
  if (ctx.request.method === "POST" && formOf(source).matches("[data-trading]")) findOutcome(source, ctx.request.body);
  else tell(formOf(source), "The server did not answer. What you typed is kept; try again.");
});
