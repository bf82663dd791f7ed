// Guards what is half typed inside a ticket: an amendment, or a consent.

import { tell } from "./forms.js";

const slot = () => document.getElementById("consent-slot");
let amendmentTyped = false;
let setAside = null;

document.addEventListener("input", ({ target }) => {
  const form = target.form?.getAttribute("id");
  if (form === "terms-form") amendmentTyped = true;
  const consent = slot()?.firstElementChild;
  if (consent && form === "draft" && ![target.form.buyer.value, target.form.seller.value].includes(consent.dataset.account)) consent.remove();
});

document.addEventListener(
  "toggle",
  ({ target }) => {
    if (target.id !== "amending" || target.open) return;
    target.querySelector("form").reset();
    amendmentTyped = false;
  },
  true,
);

// The buttons send the saved terms, so they must not fire while the fields show others.
document.addEventListener(
  "htmx:config:request",
  (event) => {
    const { sourceElement: form, request } = event.detail.ctx;
    if (form.getAttribute("id") === "step") document.getElementById("opening-problem")?.remove();
    if (form.getAttribute("id") !== "step" || !amendmentTyped || request.body.get("step") === "cancel") return;
    tell(form, "Nothing was sent: you have typed new terms. Press Amend ticket, or close “Amend the terms” to drop them.");
    event.preventDefault();
  },
  true,
);

document.addEventListener("htmx:finally:request", ({ detail: { ctx } }) => {
  if (!ctx.accepted || ctx.sourceElement.getAttribute("id") !== "terms-form") return;
  amendmentTyped = false;
  document.getElementById("step-message")?.replaceChildren();
});

document.addEventListener("htmx:before:swap", ({ detail }) => {
  if (!detail.tasks.some((task) => task.target?.id === "cross")) return;
  amendmentTyped = false;
  const consent = slot()?.firstElementChild;
  consent?.remove();
  setAside = consent ?? setAside;
});

export function restoreConsent() {
  if (setAside && setAside.dataset.for === document.querySelector("#cross [name=ticket]")?.value) {
    slot().append(setAside);
    setAside = null;
  }
}
