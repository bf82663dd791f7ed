// A notice that has been dismissed stays away, in this tab, while the server goes on sending it.

import { decorateWith } from "./regions.js";

const STORE = "dismissed";
const notices = document.getElementById("notices");
let dismissed = JSON.parse(sessionStorage.getItem(STORE)) ?? [];

function keep(ids) {
  dismissed = ids;
  sessionStorage.setItem(STORE, JSON.stringify(ids));
}

// Once the server has dropped one, the same words are news again.
function sift(root) {
  keep(dismissed.filter((id) => root.querySelector(`#${id}`)));
  for (const id of dismissed) root.querySelector(`#${id}`).remove();
}

notices.addEventListener("click", ({ target }) => {
  if (!target.matches("[data-dismiss]")) return;
  keep([...dismissed, target.parentElement.id]);
  target.parentElement.remove();
});

decorateWith((fragment, target) => target === notices && sift(fragment));
sift(notices);
