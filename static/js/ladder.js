// The ladder is the same for everybody. This marks the user's own orders and cross price on it.

import { showing } from "./link.js";
import { decorateWith } from "./regions.js";

const ladder = document.getElementById("ladder");
let centredOn = null;

function mark(root) {
  const table = root.querySelector("table.ladder");
  if (!table) return;
  const { symbol } = table.dataset;
  const own = new Map();
  for (const { dataset } of document.querySelectorAll("#order-rows tr:not(.gone)")) {
    const key = `p${dataset.ticks} ${dataset.side}`;
    if (dataset.symbol === symbol) own.set(key, (own.get(key) ?? 0) + Number(dataset.lots));
  }
  const cross = document.querySelector("[data-cross-symbol]")?.dataset;
  const crossRow = cross?.crossSymbol === symbol ? `p${cross.crossTicks}` : null;
  const rows = [...table.tBodies[0].rows];
  for (const row of rows) {
    row.classList.toggle("crossing", row.id === crossRow);
    for (const side of ["buy", "sell"]) {
      const cell = row.querySelector(`.${side}`);
      const lots = own.get(`${row.id} ${side}`);
      if (lots) cell.dataset.own = lots;
      else delete cell.dataset.own;
    }
  }
  const missing = crossRow && !rows.some((row) => row.id === crossRow);
  document.getElementById("off-ladder").textContent = missing ? `✕ Cross at ${cross.crossPrice} is off the ladder` : "";
}

function centre() {
  ladder.scrollTop = (ladder.scrollHeight - ladder.clientHeight) / 2;
}

function highlight(root) {
  for (const button of root.querySelectorAll("tr[id^=w-] [data-watch]")) {
    button.closest("tr").classList.toggle("selected", button.dataset.watch === showing.symbol);
  }
  for (const row of root.querySelectorAll("tr[data-ticket]")) row.classList.toggle("selected", row.dataset.ticket === showing.ticket);
}

export function refreshMarks() {
  mark(document);
  highlight(document);
  const rungs = ladder.querySelector("tbody")?.id;
  if (rungs !== centredOn) centre();
  centredOn = rungs;
}

decorateWith(mark);
decorateWith(highlight);
document.addEventListener("htmx:after:swap", refreshMarks);
new ResizeObserver(centre).observe(ladder);
refreshMarks();
