// Keeps the draft ticket checked against the market, and safe from a reload, an expired sign-in,
// or a visit to another ticket.

import { hasFocus, takeLine } from "./line.js";
import { isLive, showing } from "./link.js";

const STORE = `draft:${document.body.dataset.user}`;
const WORTH_KEEPING = ["buyer", "seller", "price", "quantity", "started_at", "reference", "notes"];
const draft = () => document.getElementById("draft");
const saved = () => JSON.parse(sessionStorage.getItem(STORE));
let stale = false;
let restoring = null;
let typedSymbol = false;

export function recheck() {
  stale = true;
}

function remember() {
  const values = Object.fromEntries(new FormData(draft()));
  if (WORTH_KEEPING.some((name) => values[name])) sessionStorage.setItem(STORE, JSON.stringify(values));
  else sessionStorage.removeItem(STORE);
}

function fill(values, selector) {
  for (const field of draft().querySelectorAll(selector)) {
    if (field.matches("[type=radio], [type=checkbox]")) field.checked = values[field.name] === field.value;
    else if (field.name === "communication_id" && field.value) continue; // the page was opened on that talk
    else if (field.name in values) field.value = values[field.name];
  }
}

// Called whenever the cross panel shows something else.
export function panelChanged({ ticket, fresh }) {
  if (fresh || (ticket && saved()?.ticket === ticket)) sessionStorage.removeItem(STORE);
  restoring = draft() && saved();
  if (!restoring) return;
  fill(restoring, "input, select, textarea");
  typedSymbol = true;
  recheck();
}

// The choice is never changed for the broker, even if the answer was to an earlier one.
function offerTalks(talks) {
  const select = draft().elements.communication_id;
  const offered = new Map(talks);
  for (const option of [...select.options].slice(1)) {
    if (!offered.delete(option.value) && !option.selected) option.remove();
  }
  for (const [id, label] of offered) select.add(new Option(label, id));
  document.getElementById("which-talk").hidden = select.length < 2;
}

document.addEventListener("desk:checked", ({ detail: { value } }) => {
  if (!draft() || value.typed !== draft().elements.symbol.value.trim()) return;
  offerTalks(value.talks);
  // The protocols and talks on offer depend on the instrument, so those choices go back in after the first check.
  if (restoring) {
    fill(restoring, "[type=radio], [type=checkbox], [name=communication_id]");
    restoring = null;
    recheck();
  }
  // Words become the account that they were taken for, once the field has been left.
  for (const [name, [typed, meant]] of Object.entries(value.accounts)) {
    const field = draft().elements[name];
    if (!hasFocus(field) && field.value.trim() === typed) field.value = meant;
  }
  if (value.line && takeLine(draft(), value.line)) {
    remember();
    recheck();
  }
  if (typedSymbol && value.symbol) {
    typedSymbol = false;
    const typedFor = new CustomEvent("desk:typed", { detail: { value: value.symbol } });
    if (value.symbol !== showing.symbol) document.dispatchEvent(typedFor);
  }
});

document.addEventListener("input", ({ target, isTrusted: typed, detail }) => {
  if (!draft() || target.form !== draft()) return;
  const isTrusted = typed || detail === "chosen";
  typedSymbol ||= isTrusted && target.name === "symbol";
  if (isTrusted) restoring = null;
  if (!restoring && (isTrusted || target.name !== "symbol")) remember();
  recheck();
});

document.addEventListener("htmx:config:request", (event) => {
  const replaces = event.detail.ctx.sourceElement.matches("[data-replaces-draft]");
  if (replaces && saved() && !confirm("Discard the ticket that you were typing?")) event.preventDefault();
});

// A change in the book changes the preview, and a consent may be recorded or revoked elsewhere.
document.addEventListener("htmx:before:swap", ({ detail }) => {
  const changed = detail.tasks.map((task) => task.target?.id);
  if (changed.includes("notices") || (draft()?.elements.price.value && changed.includes("ladder"))) recheck();
});
document.addEventListener("focusout", ({ target }) => target.matches?.("#draft input") && recheck());
setInterval(() => draft()?.elements.buyer.value && recheck(), 3000);

setInterval(() => {
  if (!stale || !draft() || !isLive()) return;
  stale = false;
  htmx.trigger(document.getElementById("draft-checker"), "check");
}, 150);

panelChanged({ ticket: showing.ticket });
