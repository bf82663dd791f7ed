// Single keys, when the user is not typing. A key presses the same button that the mouse would.

import { focusOn } from "./page.js";

function stepThroughTickets(direction) {
  const rows = [...document.querySelectorAll("#ticket-rows tr")];
  const index = rows.findIndex((row) => row.matches(".selected"));
  rows[index < 0 ? 0 : index + direction]?.querySelector("button").click();
}

document.addEventListener("keydown", (event) => {
  const { key, target } = event;
  if (key === "Enter" && event.repeat) return event.preventDefault();
  if (event.ctrlKey || event.metaKey || event.altKey || event.repeat || document.querySelector("dialog[open]")) return;
  if (target.matches("input, select, textarea")) {
    if (key === "Escape") target.blur();
    if (key === "Enter" && target.id === "search") document.querySelector("#results [data-watch]")?.click();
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
