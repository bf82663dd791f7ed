// Single keys, when the user is not typing. A key presses the same button that the mouse would.

import { focusOn } from "./page.js";

function stepThroughTickets(direction) {
  const rows = [...document.querySelectorAll("#ticket-rows tr")];
  const index = rows.findIndex((row) => row.matches(".selected"));
  rows[index < 0 ? 0 : index + direction]?.querySelector("button").click();
}

// While another ticket is on its way, a key must not act on the one still showing. Typing is held for the new one.
let switching = null;

document.addEventListener("htmx:before:request", ({ detail: { ctx } }) => {
  if (ctx.sourceElement.matches("[data-panel], [data-replaces-draft]")) switching = { ctx, text: "", full: false };
});

document.addEventListener("htmx:finally:request", ({ detail: { ctx } }) => {
  if (switching?.ctx !== ctx) return;
  const [{ text }, field] = [switching, document.activeElement];
  switching = null;
  if (text && ctx.accepted && field.matches("#draft input")) document.execCommand("insertText", false, text);
});

function holdKey(event) {
  event.preventDefault();
  // What follows a Tab was meant for another field, so it is not added to this one.
  switching.full ||= event.key.length > 1 && event.key !== "Shift";
  if (!switching.full && event.key.length === 1) switching.text += event.key;
}

document.addEventListener("keydown", (event) => {
  const { key, target } = event;
  if (switching && !event.ctrlKey && !event.metaKey) return holdKey(event);
  if (key === "Enter" && event.repeat) return event.preventDefault();
  if (event.ctrlKey || event.metaKey || event.altKey || event.repeat || document.querySelector("dialog[open]")) return;
  if (target.matches("input, select, textarea")) {
    if (key === "Escape") target.blur();
    if (key === "Enter" && target.id === "search") htmx.ajax("GET", "/desk/search", { source: target, values: { take: "yes" } });
    return;
  }
  const letter = key?.toLowerCase();
  if (letter === "j" || letter === "k") return stepThroughTickets(letter === "j" ? 1 : -1);
  const control = [...document.querySelectorAll("[data-key]")].find((each) => each.dataset.key === letter);
  if (!control) return;
  event.preventDefault();
  if (control.matches("button")) control.click();
  else focusOn(control.type === "radio" ? control.form.querySelector("[name=side]:checked") : control);
});
