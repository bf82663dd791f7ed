// The tabs, and the edges that resize panels. Sizes are kept in this browser, for each user.

const STORE = `layout:${document.body.dataset.user}`;
const STEP_PX = 24;
const desk = document.querySelector(".desk");
const sizes = JSON.parse(localStorage.getItem(STORE)) ?? {};

export function openTab(name) {
  const chosen = document.getElementById(`${name}-tab`);
  for (const tab of chosen?.parentElement.children ?? []) {
    tab.setAttribute("aria-selected", tab === chosen);
    document.getElementById(tab.getAttribute("aria-controls")).hidden = tab !== chosen;
  }
  document.dispatchEvent(new CustomEvent("desk:tabbed"));
}

function showCounts() {
  for (const { dataset, parentElement } of document.querySelectorAll("[role=tabpanel] > [data-count]")) {
    document.getElementById(`${parentElement.id}-tab`).dataset.count = dataset.count;
  }
}

function measure(splitter) {
  const { width, height } = desk.querySelector(`.${splitter.dataset.resizes}`).getBoundingClientRect();
  return splitter.matches(".vertical") ? width : height;
}

// The grid keeps every panel to its least size, so what is stored is what it really gave.
function resize(splitter, size) {
  const name = splitter.dataset.resizes;
  desk.style.setProperty(`--${name}-size`, size ? `${size}px` : "");
  sizes[name] = size && measure(splitter);
  const whole = splitter.matches(".vertical") ? innerWidth : innerHeight;
  splitter.setAttribute("aria-valuenow", Math.round((100 * measure(splitter)) / whole));
}

function save() {
  localStorage.setItem(STORE, JSON.stringify(sizes));
}

for (const splitter of desk.querySelectorAll(".splitter")) {
  const along = (event) => (splitter.matches(".vertical") ? event.clientX : -event.clientY);
  const kept = sizes[splitter.dataset.resizes];
  if (kept) desk.style.setProperty(`--${splitter.dataset.resizes}-size`, `${kept}px`);
  splitter.addEventListener("pointerdown", (down) => {
    const start = measure(splitter) - along(down);
    down.preventDefault();
    splitter.setPointerCapture(down.pointerId);
    splitter.onpointermove = (move) => resize(splitter, Math.max(start + along(move), 1));
  });
  splitter.addEventListener("lostpointercapture", () => {
    splitter.onpointermove = null;
    save();
  });
  splitter.addEventListener("dblclick", () => {
    resize(splitter, null);
    save();
  });
  splitter.addEventListener("keydown", (event) => {
    const step = { ArrowRight: 1, ArrowUp: 1, ArrowLeft: -1, ArrowDown: -1 }[event.key];
    if (!step) return;
    event.preventDefault();
    resize(splitter, measure(splitter) + step * STEP_PX);
    save();
  });
}

document.addEventListener("click", ({ target }) => {
  if (target.matches("[role=tab]")) openTab(target.getAttribute("aria-controls"));
});
document.addEventListener("htmx:after:swap", showCounts);
showCounts();
