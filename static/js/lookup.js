// Suggestions under an account or instrument field. None is chosen unless the user chooses it, and the
// server reads whatever was typed, so a quick Tab or Enter never waits for the list or takes a stale line from it.

const PAUSE_MS = 60;
const list = Object.assign(document.createElement("ul"), { id: "suggestions", className: "suggestions" });
list.setAttribute("role", "listbox");
list.setAttribute("aria-label", "Suggestions");
let field = null;
let asking = null;
let listedFor = null;
let timer = 0;

const active = () => list.querySelector("[aria-selected=true]");

function close() {
  clearTimeout(timer);
  asking?.abort();
  list.remove();
  list.replaceChildren();
  field?.setAttribute("aria-expanded", "false");
  for (const name of ["aria-controls", "aria-activedescendant"]) field?.removeAttribute(name);
}

async function open(input, text, onFirst = false) {
  clearTimeout(timer);
  asking?.abort();
  asking = new AbortController();
  const draft = input.form.getAttribute("id") === "draft" ? input.form.elements : null;
  const typed = input.value;
  const asked = { text, symbol: draft?.symbol.value ?? "", watching: draft?.watching.value ?? "" };
  try {
    const address = `/desk/lookup/${input.dataset.lookup}?${new URLSearchParams(asked)}`;
    const response = await fetch(address, { signal: asking.signal, headers: { "HX-Request": "true" } });
    const html = await response.text();
    if (!response.ok || document.activeElement !== input) return;
    list.innerHTML = html;
  } catch {
    return; // It was overtaken, or the link is down. The field works without it.
  }
  if (!list.firstElementChild) return close();
  // Once the text is a whole id, the list would only cover the next thing to press.
  if (text && list.firstElementChild?.dataset.value?.toLowerCase() === text.trim().toLowerCase()) return close();
  field = input;
  listedFor = typed;
  input.after(list);
  input.setAttribute("aria-expanded", "true");
  input.setAttribute("aria-controls", list.id);
  const { left, bottom, width } = input.getBoundingClientRect();
  Object.assign(list.style, { top: `${bottom}px`, minWidth: `${width}px`, maxHeight: `${innerHeight - bottom - 4}px` });
  list.style.left = `${Math.max(0, Math.min(left, innerWidth - list.offsetWidth - 4))}px`;
  if (onFirst && text) move(1);
}

function choose(option) {
  field.value = option.dataset.value;
  close();
  field.dispatchEvent(new CustomEvent("input", { bubbles: true, detail: "chosen" }));
}

function move(step) {
  const options = [...list.querySelectorAll("[data-value]")];
  const next = options.at(active() ? (options.indexOf(active()) + step) % options.length : Math.min(step, 0));
  active()?.removeAttribute("aria-selected");
  next?.setAttribute("aria-selected", "true");
  next?.scrollIntoView({ block: "nearest" });
  if (next) field.setAttribute("aria-activedescendant", next.id);
}

// Whether the key was the list's own.
export function suggestionKey({ key, target }) {
  if (!target.matches("[data-lookup]")) return false;
  // A list that was made for earlier text is not to be chosen from.
  const isOpen = list.isConnected && field === target && listedFor === target.value;
  if (key === "ArrowDown" || key === "ArrowUp") {
    if (isOpen) move(key === "ArrowDown" ? 1 : -1);
    else open(target, target.matches("[data-typed]") ? target.value : "", key === "ArrowDown");
    return true;
  }
  const used = key === "Escape" ? list.isConnected : isOpen && key === "Enter" && Boolean(active());
  if (isOpen && active() && (key === "Enter" || key === "Tab")) choose(active());
  else if (key === "Escape" || key === "Enter") close();
  return used;
}

document.addEventListener("input", ({ target, isTrusted }) => {
  if (!isTrusted || !target.matches("[data-lookup]")) return;
  active()?.removeAttribute("aria-selected");
  clearTimeout(timer);
  timer = setTimeout(() => open(target, target.value), PAUSE_MS);
});
document.addEventListener("focusin", ({ target }) => {
  if (target.matches("[data-lookup=accounts]") && !target.value) open(target, "");
});
document.addEventListener("focusout", close);
document.addEventListener("click", ({ target }) => {
  if (target.matches("[data-lookup]:not([data-typed])") && !list.isConnected) open(target, "");
});
list.addEventListener("mousedown", (event) => {
  event.preventDefault(); // the field keeps the focus
  const option = event.target.closest("[data-value]");
  if (option) choose(option);
});
