// Guards what is half typed inside a ticket: an amendment, or a consent.

import { clearMessages, messageBox, tell } from "./forms.js";

const slot = () => document.getElementById("consent-slot");
const UNSAVED = "Nothing was sent: you have typed new terms. Press Amend ticket, or close “Amend the terms” to drop them.";
let terms = "saved"; // what the amendment's fields show: "saved", "typed" or "sent"
let nextStep = null; // the button pressed while an amendment was on its way
let setAside = null;

document.addEventListener("input", ({ target }) => {
  const form = target.form?.getAttribute("id");
  if (form === "terms-form") terms = "typed";
  const consent = slot()?.firstElementChild;
  if (consent && form === "draft" && ![target.form.buyer.value, target.form.seller.value].includes(consent.dataset.account)) consent.remove();
});

document.addEventListener(
  "toggle",
  ({ target }) => {
    if (target.id !== "amending" || target.open) return;
    target.querySelector("form").reset();
    if (terms === "typed") terms = "saved";
  },
  true,
);

// The buttons send the saved terms, so they must not fire while the fields show others.
document.addEventListener(
  "htmx:config:request",
  (event) => {
    const { sourceElement: form, request } = event.detail.ctx;
    if (form.getAttribute("id") !== "step") return;
    document.getElementById("opening-problem")?.remove();
    nextStep = null;
    if (terms === "saved" || request.body.get("step") === "cancel") return;
    event.preventDefault();
    if (terms === "sent") nextStep = request.submitter;
    tell(form, nextStep ? "Waiting for the amendment, and then this is sent." : UNSAVED);
  },
  true,
);

document.addEventListener("htmx:before:request", ({ detail: { ctx } }) => {
  if (ctx.sourceElement.getAttribute("id") === "terms-form") terms = "sent";
});

document.addEventListener("htmx:finally:request", ({ detail: { ctx } }) => {
  if (ctx.sourceElement.getAttribute("id") !== "terms-form") return;
  if (terms === "sent") terms = ctx.accepted ? "saved" : "typed";
  const [step, form] = [nextStep, document.getElementById("step")];
  nextStep = null;
  if (!form) return;
  if (step && terms === "saved" && step.form === form) form.requestSubmit(step);
  else if (step) tell(form, UNSAVED);
  else if (terms === "saved" && messageBox(form).textContent === UNSAVED) clearMessages(form);
});

document.addEventListener("htmx:before:swap", ({ detail }) => {
  if (!detail.tasks.some((task) => task.target?.id === "cross")) return;
  terms = "saved";
  nextStep = null;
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
