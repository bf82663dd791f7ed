// While the tab is hidden, its title counts down, and a notification marks a window opening and a fill.
// A hidden tab's timers may run only once a minute, so the server's heartbeats drive this too.

import { serverNow } from "./clock.js";
import { say } from "./notices.js";

const MOST_LINES = 4;
const button = document.getElementById("notify");
const usualTitle = document.title;
const shown = new Set();
let waiting = new Set();
let latestTrade = Math.max(0, ...fills().map(({ trade }) => trade));

// An accepted cross has no window. Its row only counts down to the moment that it crosses by itself.
function timedTickets() {
  const rows = [...document.querySelectorAll("#ticket-rows tr:not(.gone)")];
  const tickets = rows.map((row) => ({
    key: `${row.dataset.ticket} ${row.dataset.opens}`,
    name: `Ticket ${row.dataset.name}`,
    crossesItself: !row.dataset.opens,
    opens: Number(row.dataset.opens ?? row.querySelector("[data-countdown]")?.dataset.countdown),
    closes: Number(row.dataset.closes ?? Number.POSITIVE_INFINITY),
  }));
  return tickets.filter(({ opens }) => Number.isFinite(opens));
}

// A fill's row is named f-TRADE-SIDE.
function fills() {
  const rows = [...document.querySelectorAll("#fills [data-sound=fill]")];
  return rows.map((row) => ({ trade: Number(row.id.split("-")[1]), text: row.dataset.news }));
}

// A window that is closing comes first, then one that is yet to open, then a ticket that can wait.
function countdown(tickets, now) {
  const secondsTo = (time) => `${Math.ceil((time - now) / 1000)} s`;
  const open = tickets.filter((each) => !each.crossesItself && each.opens <= now && now <= each.closes);
  const [closing] = open.filter((each) => Number.isFinite(each.closes)).sort((a, b) => a.closes - b.closes);
  const [opening] = tickets.filter((each) => now < each.opens).sort((a, b) => a.opens - b.opens);
  if (closing) return `Closes in ${secondsTo(closing.closes)} · ${closing.name}`;
  if (opening) return `${opening.crossesItself ? "Crosses" : "Opens"} in ${secondsTo(opening.opens)} · ${opening.name}`;
  return open.length ? `Ready to cross · ${open[0].name}` : null;
}

function showTitle(tickets, now) {
  let title = document.hidden ? countdown(tickets, now) : null;
  // Without the connection, the page cannot know that the window still stands.
  if (title && document.body.dataset.link !== "live") title = "Connection lost";
  title = title ? `${title} · Crossdesk` : usualTitle;
  if (document.title !== title) document.title = title;
}

function markOpenings(tickets, now) {
  for (const { key, name, opens, closes } of tickets) {
    if (waiting.has(key) && opens <= now && now <= closes) {
      const left = Number.isFinite(closes) ? `It closes in ${Math.floor((closes - now) / 1000)} seconds.` : "";
      notify(`${name}: the window is open`, left, `window ${key}`);
    }
  }
  waiting = new Set(tickets.filter((each) => !each.crossesItself && now < each.opens).map(({ key }) => key));
}

function markFills() {
  const fresh = fills().filter(({ trade }) => trade > latestTrade);
  if (!fresh.length) return;
  latestTrade = Math.max(...fresh.map(({ trade }) => trade));
  const lines = fresh.slice(0, MOST_LINES).map(({ text }) => text);
  if (fresh.length > MOST_LINES) lines.push("There are more in the blotter.");
  notify(fresh.length === 1 ? "Fill" : "Fills", lines.join("\n"), `trade ${latestTrade}`);
}

function update() {
  markFills();
  const now = serverNow();
  if (now === null) return;
  const tickets = timedTickets();
  showTitle(tickets, now);
  if (document.body.dataset.link === "live") markOpenings(tickets, now);
}

function isOn() {
  return window.Notification?.permission === "granted" && localStorage.getItem("notify") !== "off";
}

// The tag lets two hidden tabs show one notification between them.
function notify(title, body, tag) {
  if (!document.hidden || !isOn()) return;
  try {
    const notification = new Notification(title, { body, tag, icon: "/static/icon.svg" });
    notification.onclick = () => window.focus();
    notification.onclose = () => shown.delete(notification);
    shown.add(notification);
  } catch {
    // A phone's browser grants the permission and then refuses to show one.
    say("This browser could not show a notification.", "bad");
  }
}

async function switchOn() {
  if (!window.isSecureContext) return say("Browsers allow notifications only on an https address.", "bad");
  if (!window.Notification) return say("This browser has no notifications.", "bad");
  const permission = await Notification.requestPermission();
  if (permission === "granted") {
    localStorage.setItem("notify", "on");
    say("While this tab is hidden, a notification will mark a window opening and a fill.");
  } else if (permission === "denied") {
    say("Notifications are blocked. Allow them for this site in the browser's settings.", "bad");
  } else {
    say("Notifications stay off until you allow them.", "bad");
  }
}

function showSwitch() {
  button?.setAttribute("aria-pressed", isOn());
}

button?.addEventListener("click", async () => {
  if (isOn()) localStorage.setItem("notify", "off");
  else await switchOn();
  showSwitch();
});

document.addEventListener("visibilitychange", () => {
  showSwitch();
  if (document.hidden) return;
  for (const notification of shown) notification.close();
  shown.clear();
});

for (const event of ["desk:beat", "desk:link", "htmx:after:swap", "visibilitychange"]) {
  document.addEventListener(event, update);
}
setInterval(update, 200);
showSwitch();
