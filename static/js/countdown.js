// Everything that changes with the time alone: countdowns, bars, ages, and when a button may be pressed.

import { serverNow, wallClock } from "./clock.js";
import { isLive } from "./link.js";
import { decorateWith } from "./regions.js";

function within(element, now) {
  const { from, until } = element.dataset;
  return now !== null && (!from || now >= Number(from)) && (!until || now <= Number(until));
}

function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function update(root) {
  const now = serverNow();
  const all = (selector) => root.querySelectorAll(selector);
  for (const button of all("[data-send]")) {
    const disabled = !isLive() || !within(button, now) || Boolean(button.closest(".gone"));
    if (button.disabled !== disabled) button.disabled = disabled;
  }
  if (now === null) return;
  for (const element of all("[data-timed]")) element.hidden = !within(element, now);
  for (const element of all("[data-countdown]")) {
    write(element, `${(Math.ceil(Math.max(0, element.dataset.countdown - now) / 100) / 10).toFixed(1)} s`);
  }
  for (const element of all("[data-age]")) write(element, `${Math.floor(Math.max(0, now - element.dataset.age) / 1000)} s`);
  for (const bar of all("[data-bar]")) {
    bar.setAttribute("width", Math.min(100, Math.max(0, (100 * (now - bar.dataset.bar)) / bar.dataset.span)));
  }
}

function tick() {
  update(document);
  if (serverNow() !== null) write(document.getElementById("clock"), wallClock(serverNow()));
}

decorateWith(update);
setInterval(tick, 50);
for (const event of ["desk:link", "desk:beat", "visibilitychange"]) document.addEventListener(event, tick);
