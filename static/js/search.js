// The arrow keys move through the search's near matches. Enter in the box itself takes only an exact one.

const STEPS = { ArrowDown: 1, ArrowUp: -1 };

document.addEventListener("keydown", (event) => {
  const stops = [...document.querySelectorAll("#search, #results [data-watch]")];
  const index = stops.indexOf(event.target);
  if (index < 0 || !(event.key in STEPS)) return;
  event.preventDefault();
  stops[index + STEPS[event.key]]?.focus();
});
