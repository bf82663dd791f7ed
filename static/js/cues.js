// Marks each ticket's window opening, and its last five seconds.

import { serverNow } from "./clock.js";
import { announce, chime } from "./notices.js";

const WORDS = { open: "the window is open", closing: "five seconds left" };
const phases = new Map();
const button = document.getElementById("sound");

function phaseOf({ opens, closes }, now) {
  if (now < opens) return "waiting";
  if (!closes || now < closes - 5000) return "open";
  return now <= closes ? "closing" : "closed";
}

setInterval(() => {
  const now = serverNow();
  for (const { dataset } of now === null ? [] : document.querySelectorAll("tr[data-opens]")) {
    const key = `${dataset.ticket} ${dataset.opens}`;
    const [before, phase] = [phases.get(key), phaseOf(dataset, now)];
    phases.set(key, phase);
    if (before && before !== phase && phase in WORDS) {
      announce(`Ticket ${dataset.name}: ${WORDS[phase]}`);
      chime(phase);
    }
  }
}, 100);

button.setAttribute("aria-pressed", localStorage.getItem("sound") === "on");
button.addEventListener("click", () => {
  const on = localStorage.getItem("sound") !== "on";
  localStorage.setItem("sound", on ? "on" : "off");
  button.setAttribute("aria-pressed", on);
  chime("fill");
});
