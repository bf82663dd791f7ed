// What every signed-in page has: the live link, forms, dialogs and the theme.

import "./countdown.js";
import "./forms.js";
import { say } from "./notices.js";

const dialog = document.getElementById("dialog");
let typedInDialog = false;

// The server names these in a reply's Crossdesk-Events header.
export function onEvent(name, handle) {
  document.addEventListener(`desk:${name}`, ({ detail }) => handle(detail?.value));
}

export function focusOn(element) {
  element?.focus();
  element?.select?.();
}

onEvent("said", say);
onEvent("warned", (text) => say(text, "bad"));
onEvent("focus", (id) => focusOn(document.getElementById(id)));
onEvent("dialog", (action) => {
  typedInDialog = false;
  if (action === "open") dialog.showModal();
  else dialog.close();
});
dialog.addEventListener("input", () => (typedInDialog = true));
dialog.addEventListener("cancel", (event) => typedInDialog && !confirm("Discard what you typed?") && event.preventDefault());
onEvent("download", (href) => Object.assign(document.createElement("a"), { href, download: "" }).click());

function switchTheme(button) {
  const theme = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
  document.documentElement.dataset.theme = theme;
  document.cookie = `theme=${theme}; path=/; max-age=31536000; samesite=lax${location.protocol === "https:" ? "; secure" : ""}`;
  button.textContent = theme === "dark" ? "Light theme" : "Dark theme";
}

async function copy(field, button) {
  focusOn(field);
  try {
    await navigator.clipboard.writeText(field.value);
    button.textContent = "Copied";
  } catch {
    button.textContent = "Selected: press Ctrl+C";
  }
}

document.addEventListener("click", ({ target }) => {
  const button = target.closest("button");
  if (button?.id === "theme") switchTheme(button);
  if (button?.dataset.copy) copy(document.getElementById(button.dataset.copy), button);
  for (const box of button?.dataset.tick ? document.getElementsByName(button.dataset.tick) : []) box.checked = true;
  if (button?.matches("[data-print]")) print();
  if (button?.dataset.empty) document.getElementById(button.dataset.empty).replaceChildren();
  if (button?.matches("[data-close]")) button.closest("dialog").close();
});

// The next person at this browser must not find a customer's draft.
document.getElementById("sign-out").addEventListener("submit", () => sessionStorage.clear());

// Every module has run by then, this one's importers included.
document.addEventListener("DOMContentLoaded", () => {
  htmx.process(document.body);
  document.body.hidden = false;
});

// A preview is of the choices that it was made with. Once they change, it can no longer be imported.
document.addEventListener("input", ({ target }) => target.form?.getAttribute("id") === "import" && document.getElementById("commit")?.remove());
