// What the draft objects to goes on record, so a time that is still being typed is not yet put to it.
// On the way to 10:15, the field says 101, which is a time too.

import { recheck } from "./draft.js";

const SETTLE_MS = 1500;
const TIMES = "#draft-started_at, #draft-agreed_at";
const RELATIVE = /^\s*(now|-)/i;
let typing = null;

document.addEventListener("focusin", ({ target }) => {
  if (target.matches(TIMES)) typing = { field: target, stated: target.value, timer: 0 };
});

document.addEventListener("focusout", ({ target }) => {
  if (target !== typing?.field) return;
  clearTimeout(typing.timer);
  typing = null;
  recheck();
});

document.addEventListener("input", ({ target }) => {
  const mine = typing;
  if (target !== mine?.field) return;
  clearTimeout(mine.timer);
  mine.timer = setTimeout(() => {
    // "-5" means another time at each reading, until leaving the field fixes it.
    if (!RELATIVE.test(target.value)) mine.stated = target.value;
    recheck();
  }, SETTLE_MS);
});

document.addEventListener("htmx:config:request", ({ detail: { ctx } }) => {
  if (typing?.field.isConnected && ctx.sourceElement.id === "draft-checker") {
    ctx.request.body.set(typing.field.name, typing.stated);
  }
});
