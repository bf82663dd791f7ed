// Which ticket J and K go to. Live tickets head the list, so its order changes as they are worked.

import { showing } from "./link.js";

const FINISHED = 2; // a row's urgency: 0 while it is live, 1 while it is saved or lapsed
const urgencyOf = (row) => Number(row.dataset.urgency);
let shown = { ticket: null };

// Under the pointer the rows keep their old places, so each says where it belongs.
function rowsInOrder() {
  const rows = [...document.querySelectorAll("#ticket-rows tr:not(.gone)")];
  return rows.sort((one, other) => one.dataset.place - other.dataset.place);
}

function noteShown() {
  if (shown.ticket !== showing.ticket) shown = { ticket: showing.ticket, urgency: FINISHED, isDealtWith: false };
  const row = rowsInOrder().find((each) => each.dataset.ticket === shown.ticket);
  if (row) shown.urgency = Math.min(shown.urgency, urgencyOf(row));
  return row;
}

// A ticket that has just been sent, cancelled or left to lapse sinks among the old ones. The broker's work is at the top.
export function neighbouringTicket(direction) {
  const [current, rows] = [noteShown(), rowsInOrder()];
  if (!current) return rows[0];
  const hasSunk = shown.isDealtWith || urgencyOf(current) > shown.urgency;
  const nextToWork = hasSunk && rows.find((row) => row !== current && urgencyOf(row) < FINISHED);
  return nextToWork || rows[rows.indexOf(current) + direction];
}

// J can follow S before the list has heard of it.
document.addEventListener("htmx:before:request", ({ detail: { ctx } }) => {
  if (ctx.sourceElement.getAttribute("id") !== "step") return;
  noteShown();
  shown.isDealtWith = ["submit", "cancel"].includes(ctx.request.body.get("step"));
});
document.addEventListener("htmx:after:swap", noteShown);
document.addEventListener("desk:showing", () => queueMicrotask(noteShown));
noteShown();
