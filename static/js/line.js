// The line in a new ticket's Instrument field. Its price and size move to their own fields, and once it has been
// left it becomes the strategy's name. A field that has the focus is never changed.

import { showing } from "./link.js";
import { say } from "./notices.js";

const TERMS = ["price", "quantity"];
// The fields that hold what the line said, and those that have been edited since the line was.
const fromLine = new WeakSet();
const editedSince = new WeakSet();

export const hasFocus = (field) => field === document.activeElement;

// Whether anything was filled in.
export function takeLine(form, { name, fields, notes }) {
  let changed = false;
  let isPlaced = true;
  for (const [term, value] of Object.entries(fields)) {
    const field = form.elements[term];
    if (field.value === value || (editedSince.has(field) && field.value)) continue;
    if (hasFocus(field)) {
      isPlaced = false;
      continue;
    }
    field.value = value;
    fromLine.add(field);
    changed = true;
  }
  const line = form.elements.symbol;
  if (!isPlaced || hasFocus(line) || line.value === name) return changed;
  line.value = name;
  for (const term of TERMS) fromLine.delete(form.elements[term]);
  if (notes.length) say(notes.join(" "), "warn");
  return true;
}

document.addEventListener(
  "input",
  ({ target, isTrusted, detail }) => {
    const form = target.form;
    if (form?.getAttribute("id") !== "draft") return;
    if (TERMS.includes(target.name)) {
      fromLine.delete(target);
      editedSince.add(target);
    }
    if (target.name !== "symbol") return;
    target.toggleAttribute("data-typed", isTrusted || detail === "chosen");
    form.elements.watching.value = showing.symbol ?? "";
    for (const field of TERMS.map((term) => form.elements[term])) {
      if (fromLine.delete(field)) field.value = "";
      editedSince.delete(field);
    }
  },
  true,
);

// One of a line's readings, or the line with the suggested hedge.
document.addEventListener("click", ({ target }) => {
  const choice = target.closest("#draft [data-line]");
  if (!choice) return;
  const { symbol, buyer } = choice.form.elements;
  symbol.value = choice.dataset.line.trim();
  symbol.dispatchEvent(new CustomEvent("input", { bubbles: true, detail: "chosen" }));
  (buyer.value ? symbol : buyer).focus();
});
