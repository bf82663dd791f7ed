// Keeps the draft ticket checked against the market, and safe across a reload or an expired sign-in.

import { isLive, showing } from "./link.js";

const STORE = `draft:${document.body.dataset.user}`;
const draft = () => document.getElementById("draft");
let stale = false;
let restoredChoices = null;

const fields = () => [...draft().elements].filter((field) => field.name && field.matches("input, select, textarea"));

export function recheck() {
  stale = true;
}

export function remember() {
  if (draft() && !restoredChoices) sessionStorage.setItem(STORE, JSON.stringify(Object.fromEntries(new FormData(draft()))));
}

export function discard() {
  sessionStorage.removeItem(STORE);
}

function fill(values, wanted) {
  for (const field of fields().filter(wanted)) {
    if (field.matches("[type=radio], [type=checkbox]")) field.checked = values[field.name] === field.value;
    else if (field.name in values) field.value = values[field.name];
  }
}

const saved = JSON.parse(sessionStorage.getItem(STORE));
if (saved && draft()) {
  fill(saved, () => true);
  // The protocols on offer depend on the instrument, so those choices go back in after the first check.
  restoredChoices = saved;
  recheck();
}

document.addEventListener("desk:checked", ({ detail }) => {
  if (restoredChoices) {
    fill(restoredChoices, (field) => field.matches("[type=radio], [type=checkbox]"));
    restoredChoices = null;
    recheck();
  }
  if (detail.value.symbol && detail.value.typed === draft()?.elements.symbol.value.trim() && draft().followMe) {
    draft().followMe = false;
    if (detail.value.symbol !== showing.symbol) document.dispatchEvent(new CustomEvent("desk:watch", { detail: { value: detail.value.symbol } }));
  }
});

document.addEventListener("input", ({ target }) => {
  if (!draft() || target.form !== draft()) return;
  draft().followMe ||= target.name === "symbol";
  remember();
  recheck();
});

// A change in the book changes the preview, and a consent may be recorded or revoked elsewhere.
document.addEventListener("htmx:before:swap", ({ detail }) => {
  if (draft()?.elements.price.value && detail.tasks.some((task) => task.target?.id === "ladder")) recheck();
});
setInterval(() => draft()?.elements.buyer.value && recheck(), 3000);

setInterval(() => {
  if (!stale || !draft() || !isLive()) return;
  stale = false;
  htmx.trigger(document.getElementById("draft-checker"), "check");
}, 150);

