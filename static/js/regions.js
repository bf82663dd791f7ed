// Prepares each pushed region before htmx morphs it in, so that a push never disturbs the user.

const decorators = [];
const heldBack = new Map();

// What a script adds to a region goes on before the morph; added afterwards, it would flicker and drop focus.
export function decorateWith(decorate) {
  decorators.push(decorate);
}

// Under the pointer, rows keep their places. Their contents still change.
function hold(target, fragment) {
  const present = target.querySelector("[data-hold]");
  if (!present || !target.matches(":hover")) return false;
  const isLadder = present.dataset.hold === "prices";
  let incoming = fragment.querySelector("[data-hold]");
  if (incoming && incoming.id !== present.id) return false;
  heldBack.set(target, fragment.cloneNode(true));
  if (!incoming) {
    fragment.replaceChildren(...target.cloneNode(true).childNodes);
    incoming = fragment.querySelector("[data-hold]");
    incoming.replaceChildren();
  }
  const fresh = new Map([...incoming.rows].map((row) => [row.id, row]));
  const kept = [...present.rows].map((row) => {
    const replacement = fresh.get(row.id) ?? vacated(row, isLadder);
    fresh.delete(row.id);
    return replacement;
  });
  incoming.replaceChildren(...kept, ...(isLadder ? [] : fresh.values()));
  // Columns would otherwise resize with their contents, and move the buttons sideways.
  const table = present.closest("table");
  if (!isLadder && !table.style.tableLayout) {
    const cells = [...table.rows[0].cells];
    const widths = cells.map((cell) => cell.getBoundingClientRect().width);
    cells.forEach((cell, index) => (cell.style.width = `${widths[index]}px`));
    table.style.tableLayout = "fixed";
  }
  return true;
}

function vacated(row, isLadder) {
  const copy = row.cloneNode(true);
  if (isLadder) for (const cell of copy.querySelectorAll(".buy, .sell")) cell.textContent = "";
  else copy.classList.add("gone");
  for (const element of copy.querySelectorAll("[style]")) element.removeAttribute("style");
  return copy;
}

function release(target) {
  const holder = document.createElement("template");
  holder.content.append(heldBack.get(target));
  heldBack.delete(target);
  for (const element of target.querySelectorAll("[style]")) element.style.cssText = "";
  htmx.swap({ text: holder.innerHTML, target, sourceElement: target, swap: "innerMorph" });
}

document.addEventListener("htmx:before:swap", ({ detail }) => {
  for (const { target, fragment } of detail.tasks) {
    if (!target || target === document.body) continue;
    if (!hold(target, fragment)) heldBack.delete(target);
    for (const decorate of decorators) decorate(fragment, target);
  }
});

setInterval(() => {
  for (const target of heldBack.keys()) if (!target.matches(":hover")) release(target);
}, 150);
