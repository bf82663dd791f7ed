// Puts each instrument's best bid and offer into its rows on the RFQ board.
// The prices come apart from the rows, so that a busy book neither resends the board nor delays an RFQ.

import { decorateWith } from "./regions.js";

const markets = document.getElementById("board-markets");

function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function showMarkets(root) {
  const places = root.querySelectorAll("[data-best-in]");
  if (!places.length) return;
  const bySymbol = new Map([...markets.children].map(({ dataset }) => [dataset.marketOf, dataset]));
  for (const place of places) {
    const market = bySymbol.get(place.dataset.bestIn);
    write(place.querySelector(".buy"), market ? market.bid || "–" : "");
    write(place.querySelector(".sell"), market ? market.offer || "–" : "");
  }
}

decorateWith(showMarkets);
new MutationObserver(() => showMarkets(document)).observe(markets, {
  attributeFilter: ["data-market-of", "data-bid", "data-offer"],
  childList: true,
  subtree: true,
});
showMarkets(document);
