// Single keys, when the user is not typing. A key presses the same button that the mouse would.

import { fixTime } from "./forms.js";
import { openTab } from "./layout.js";
import { suggestionKey } from "./lookup.js";
import { say } from "./notices.js";
import { focusOn } from "./page.js";
import { neighbouringTicket } from "./ticket_list.js";

const FIELDS = "input, select, textarea";
const TABBABLE = "a[href], button, input:not([type=hidden]), select, textarea, summary, [tabindex='0']";
const byId = (id) => document.getElementById(id);

// While the screen is about to change, keys are held. They then act on what the user meant them for.
let awaited = null;
const held = [];

function stepThroughTickets(direction) {
  openTab("tickets");
  neighbouringTicket(direction)?.querySelector("button").click();
}

function takeFirstResult() {
  if (!byId("search").value.trim()) return;
  awaited = byId("taker");
  htmx.ajax("GET", "/desk/search", { source: awaited, values: { search: byId("search").value, take: "yes" } });
}

// Whether the key did something here, so that the browser should do nothing more with it.
function act({ key, shiftKey, target }) {
  if (suggestionKey({ key, target })) return true;
  // The protocols between them come and go as the server answers, and keys must land alike at any speed.
  if (key === "Tab" && !shiftKey && target.id === "draft-symbol") {
    focusOn(byId("draft-buyer"));
    return true;
  }
  if (document.querySelector("dialog[open]")) return false;
  if (target.matches(FIELDS)) {
    if (key === "Escape") target.blur();
    if (key === "Enter" && target.id === "search") takeFirstResult();
    return false;
  }
  const letter = key?.toLowerCase();
  if (letter === "j" || letter === "k") stepThroughTickets(letter === "j" ? 1 : -1);
  const control = [...document.querySelectorAll("[data-key]")].find((each) => each.dataset.key === letter);
  if (!control) return false;
  if (control.matches("button")) control.click();
  else if (control.matches("summary")) {
    control.parentElement.open = true;
    focusOn(control.parentElement.querySelector("input:not([type=hidden])"));
  } else focusOn(control.type === "radio" ? control.form.querySelector("[name=side]:checked") : control);
  return true;
}

function tabFrom(target, step) {
  const usable = (each) => !each.disabled && each.checkVisibility() && (each.type !== "radio" || each.checked);
  const stops = [...(target.closest("dialog") ?? document).querySelectorAll(TABBABLE)].filter(usable);
  focusOn(stops[stops.indexOf(target) + step]);
}

// What the browser would have done with it.
function replay({ key, shiftKey }) {
  const target = document.activeElement;
  if (act({ key, shiftKey, target })) return;
  if (key === "Tab") tabFrom(target, shiftKey ? -1 : 1);
  else if (key === "Enter" && target.matches("button")) target.click();
  else if (key === "Enter" && target.form) {
    if (target.matches("[data-time]")) fixTime(target);
    target.form.querySelector("button:not([type=button])")?.click();
  } else if (target.matches("select") && key.length === 1) {
    const option = [...target.options].find(({ text }) => text.toLowerCase().startsWith(key.toLowerCase()));
    if (option) option.selected = true;
    target.dispatchEvent(new Event("input", { bubbles: true }));
  } else if (target.matches(FIELDS) && key === "Backspace") document.execCommand("delete");
  else if (target.matches(FIELDS) && key.length === 1) document.execCommand("insertText", false, key);
}

document.addEventListener("htmx:before:request", ({ detail: { ctx } }) => {
  if (ctx.sourceElement.matches("[data-panel], [data-replaces-draft], button[data-key][hx-get]"))
    awaited = ctx.sourceElement;
});

document.addEventListener("htmx:finally:request", ({ detail: { ctx } }) => {
  if (ctx.sourceElement !== awaited) return;
  awaited = null;
  // They were not meant for what is still showing.
  if (!ctx.accepted && held.splice(0).length) say("That did not open, so the keys that followed did nothing.", "bad");
  while (held.length && !awaited) replay(held.shift());
});

document.addEventListener("keydown", (event) => {
  const { key, shiftKey, repeat } = event;
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (awaited) held.push({ key, shiftKey });
  const ignored = repeat && (key === "Enter" || !event.target.matches(FIELDS));
  if (awaited || (repeat && key === "Enter") || (!ignored && act(event))) event.preventDefault();
});
