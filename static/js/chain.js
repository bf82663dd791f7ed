// The option chain is sent only while its tab is open, and opens at the money.

import { show } from "./link.js";

const chain = document.getElementById("chain");
let centred = null;

function turnTo(series, page) {
  show({ chain: chain.hidden ? null : series, chain_page: page });
}

document.addEventListener("desk:tabbed", () => {
  if (chain.hidden === (centred === null)) return;
  centred = chain.hidden ? null : "";
  turnTo("", 0);
});

// It follows the instrument that is being watched, unless that was picked from the chain itself.
for (const name of ["desk:watch", "desk:took", "desk:typed"])
  document.addEventListener(name, () => chain.hidden || turnTo("", 0));

chain.addEventListener("click", ({ target }) => {
  const { series, page = 0 } = target.closest("[data-series]")?.dataset ?? {};
  if (series) turnTo(series, Number(page));
});

document.addEventListener("htmx:after:swap", () => {
  const strikes = chain.querySelector(".body");
  if (!strikes?.checkVisibility() || strikes.id === centred) return;
  centred = strikes.id;
  const row = strikes.querySelector(".money");
  const middle = row ? row.closest("table").offsetTop + row.offsetTop + row.offsetHeight / 2 : strikes.scrollHeight / 2;
  // The headings stay in place, and cover the top of the list.
  strikes.scrollTop = middle - (strikes.clientHeight + strikes.querySelector("thead").offsetHeight) / 2;
});
