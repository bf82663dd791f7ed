// While new terms are being typed into an open ticket, its preview is of those terms, and follows the book.

import { refreshMarks } from "./ladder.js";
import { decorateWith } from "./regions.js";

const REST_MS = 150;
const TIMEOUT_MS = 3000;
const UNAVAILABLE = '<p class="preview">The new terms cannot be previewed just now.</p>';
const byId = (id) => document.getElementById(id);
let savedPreview = null; // what the server last pushed, kept while the typed terms' preview stands in for it
let typedPreview = null;
let isAsking = false;
let isStale = false;

// The query for the typed terms, or null if the fields show the saved ones.
function typedTerms() {
  const form = byId("terms-form");
  if (!form || [form.price, form.quantity].every((field) => field.value === field.defaultValue)) return null;
  return String(new URLSearchParams(new FormData(form)));
}

function show(html) {
  const box = byId("ticket-preview");
  if (box && html !== typedPreview) {
    if (typedPreview === null) savedPreview = box.innerHTML;
    box.innerHTML = html ?? savedPreview;
    refreshMarks();
  }
  typedPreview = html;
}

async function ask(terms) {
  try {
    const options = { headers: { "HX-Request": "true" }, signal: AbortSignal.timeout(TIMEOUT_MS) };
    const response = await fetch(`/desk/ticket/preview?${terms}`, options);
    const isPreview = response.ok && response.headers.get("Content-Type")?.startsWith("text/html");
    return isPreview ? await response.text() : UNAVAILABLE;
  } catch {
    return UNAVAILABLE;
  }
}

async function follow() {
  const terms = typedTerms();
  if (terms === null) return show(null);
  isStale = isAsking;
  if (isAsking) return;
  isAsking = true;
  const html = await ask(terms);
  if (terms === typedTerms()) show(html);
  setTimeout(() => {
    isAsking = false;
    if (isStale) follow();
  }, REST_MS);
}

decorateWith((fragment, target) => {
  const box = fragment.querySelector("#ticket-preview");
  if (target.id === "cross" || (box && !fragment.querySelector("#terms-form"))) typedPreview = null;
  if (!box || typedPreview === null) return;
  savedPreview = box.innerHTML;
  box.innerHTML = typedPreview;
});

document.addEventListener("htmx:after:swap", follow);
document.addEventListener("input", ({ target }) => target.form?.getAttribute("id") === "terms-form" && follow());
// The fields get their saved values back only after the event.
document.addEventListener("reset", () => setTimeout(follow));
