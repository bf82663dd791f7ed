// Guards what is half typed inside a ticket: an amendment, or a consent.

import { clearMessages, messageBox, tell } from "./forms.js";

const slot = () => document.getElementById("consent-slot");
const UNSAVED = "Nothing was sent: you have typed new terms. Press Amend ticket, or close “Amend the terms” to drop them.";
let terms = "saved"; // what the amendment's fields show: "saved", "typed" or "sent"
let stepSent = null; // the step that has not been answered yet
let nextStep = null; // the button pressed while that or an amendment was on its way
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
    const step = request.body.get("step");
    const blocking = step === "cancel" ? "saved" : terms;
    const waits = blocking === "sent" || (stepSent !== null && stepSent !== step);
    nextStep = waits && blocking !== "typed" ? request.submitter : null;
    if (!waits && blocking === "saved") return;
    event.preventDefault();
    tell(form, nextStep ? "This is sent as soon as the last thing is answered." : UNSAVED);
  },
  true,
);

document.addEventListener("htmx:before:request", ({ detail: { ctx } }) => {
  const form = ctx.sourceElement.getAttribute("id");
  if (form === "terms-form") terms = "sent";
  if (form === "step") stepSent = ctx.request.body.get("step");
});

document.addEventListener("htmx:finally:request", ({ detail: { ctx } }) => {
  const [answered, form] = [ctx.sourceElement.getAttribute("id"), document.getElementById("step")];
  if (answered === "step") stepSent = null;
  else if (answered !== "terms-form") return;
  else if (terms === "sent") terms = ctx.accepted ? "saved" : "typed";
  const step = nextStep?.isConnected ? nextStep : null;
  nextStep = null;
  // After a refused step only a cancel still makes sense, and the refusal must stay to be read.
  if (step && (ctx.accepted || answered === "terms-form" || step.value === "cancel"))
    setTimeout(() => step.form?.requestSubmit(step));
  else if (form && terms === "saved" && messageBox(form).textContent === UNSAVED) clearMessages(form);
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
