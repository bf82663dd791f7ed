// Ties the trading screen's panels together: what is being watched, and where a clicked price goes.

import "./amendment_preview.js";
import "./away.js";
import "./board.js";
import "./chain.js";
import "./cues.js";
import "./dismissing.js";
import "./keys.js";
import "./search.js";
import "./statement.js";

import { panelChanged, recheck } from "./draft.js";
import { clearMessages } from "./forms.js";
import { refreshMarks } from "./ladder.js";
import { openTab } from "./layout.js";
import { hasFocus } from "./line.js";
import { show, showing } from "./link.js";
import { focusOn, onEvent } from "./page.js";
import { restoreConsent } from "./ticket.js";

const byId = (id) => document.getElementById(id);
let priceForm = "draft";

function set(id, value) {
  const field = byId(id);
  if (!field || (hasFocus(field) && field.matches("[data-lookup]"))) return;
  field[typeof value === "boolean" ? "checked" : "value"] = value;
  field.dispatchEvent(new Event("input", { bubbles: true }));
}

// A form follows the watched instrument only until it has a price: a price must never change contract.
function watch(symbol, changes = {}, forms = ["order", "draft"]) {
  for (const form of forms) {
    if (symbol && !byId(`${form}-price`)?.value && byId(`${form}-symbol`)?.value !== symbol) set(`${form}-symbol`, symbol);
  }
  show({ symbol: symbol || showing.symbol, ...changes });
  const address = showing.ticket ? `/tickets/${encodeURIComponent(showing.ticket)}` : `/?${new URLSearchParams({ symbol: showing.symbol })}`;
  if (location.pathname !== "/market") history.replaceState(null, "", address);
  refreshMarks();
}

function clearSearch() {
  byId("search").value = "";
  byId("search").blur();
  byId("results").replaceChildren();
}

// The chain names a strike for the ticket outright, so a price that was typed for another contract goes.
function take(symbol) {
  document.activeElement.closest("[data-lookup]")?.blur();
  if (byId("draft") && byId("draft-symbol").value !== symbol) set("draft-price", "");
  watch(symbol);
  goToForm(symbol);
}

function goToForm(symbol) {
  if (byId("draft-symbol")?.value === symbol) focusOn(byId(byId("draft-buyer").value ? "draft-price" : "draft-buyer"));
  else if (!byId("cross") && byId("order-symbol")?.value === symbol) focusOn(byId("order-price"));
}

// An open amendment shows what has filled since it was opened.
document.addEventListener("htmx:after:swap", () => {
  const line = document.querySelector("dialog[open] [data-follows]");
  if (!line) return;
  const row = byId(line.dataset.follows);
  const text = row?.matches(":not(.gone)") ? row.dataset.standing : "This order is no longer working.";
  if (line.textContent !== text) line.textContent = text;
});

onEvent("reveal", (id) => byId(id).scrollIntoView({ block: "nearest" }));
onEvent("watch", (symbol) => watch(symbol));
onEvent("typed", (symbol) => watch(symbol, {}, ["order"]));
onEvent("tab", openTab);
onEvent("took", (symbol) => {
  clearSearch();
  watch(symbol);
  goToForm(symbol);
});
onEvent("resubscribe", () => show());
onEvent("recheck", () => {
  if (byId("draft")) clearMessages(byId("draft"));
  recheck();
});
// A reply does not undo what has been typed since its request left.
const typedAhead = new Set();
document.addEventListener("input", ({ target, isTrusted }) => isTrusted && typedAhead.add(target.id));
document.addEventListener("htmx:before:request", ({ detail: { ctx } }) => {
  if (!ctx.sourceElement.matches("[data-background], [type=search]")) typedAhead.clear();
});
onEvent("fill", (values) => {
  for (const [id, value] of Object.entries(values)) if (!typedAhead.has(id)) set(id, value);
});
onEvent("showing", ({ symbol, ticket = null, fresh }) => {
  watch(symbol, { ticket });
  panelChanged({ ticket, fresh });
  restoreConsent();
  if (ticket) (document.querySelector("#ticket-rows .selected") ?? byId("ticket-rows")?.closest("table").tHead)?.scrollIntoView({ block: "nearest" });
});

document.addEventListener("focusin", ({ target }) => {
  const form = target.form?.getAttribute("id");
  if (byId(`${form}-price`) && form !== "amend") priceForm = form;
});

document.addEventListener("click", ({ target }) => {
  if (target.closest("#show-help")) byId("help").showModal();
  const symbol = target.closest("[data-watch]")?.dataset.watch;
  if (symbol) {
    const wasSearched = target.closest("#results");
    if (wasSearched) clearSearch();
    if (target.closest("[data-take]")) take(symbol);
    else watch(symbol);
    if (wasSearched) goToForm(symbol);
  }
  const rung = target.closest(".ladder tbody tr");
  if (rung) takePrice(rung.closest("table").dataset.symbol, rung.querySelector("button").textContent);
});

function takePrice(symbol, price) {
  const amendsThis = document.querySelector("#ticket-preview [data-cross-symbol]")?.dataset.crossSymbol === symbol;
  // A ticket that is priced in one contract never takes a price from another.
  const isFree = !byId("draft-price")?.value && !byId("draft-symbol")?.matches("[data-typed]");
  const fits = { "terms-form": amendsThis, draft: isFree || byId("draft-symbol")?.value.toUpperCase() === symbol.toUpperCase() };
  const usable = (form) => byId(`${form}-price`)?.checkVisibility() && (fits[form] ?? true);
  const form = [priceForm, "draft", "order"].find(usable);
  if (!form) return;
  byId(`${form}-quantity`).focus();
  set(`${form}-symbol`, symbol);
  set(`${form}-price`, price);
}
