// The page's one websocket. It only listens: commands go by POST, so none is ever queued.

import { forget, hear } from "./clock.js";

const SILENCE_MS = 2200;
const RETRY_MS = 700;
const LABELS = { connecting: "Connecting", live: "Live", lost: "Stale", paused: "Paused", expired: "Signed out" };
const body = document.body;

export const showing = { page: body.dataset.page, symbol: body.dataset.symbol, ticket: body.dataset.ticket, query: location.search.slice(1, 1000) };
let socket = null;
let lastHeard = performance.now();
let lastTry = lastHeard;

export function isLive() {
  return body.dataset.link === "live" && performance.now() - lastHeard < SILENCE_MS;
}

export function setState(state) {
  if (body.dataset.link === state) return;
  body.dataset.link = state;
  document.getElementById("link").textContent = LABELS[state];
  document.getElementById("sign-in-again").search = new URLSearchParams({ next: location.pathname + location.search });
  document.dispatchEvent(new CustomEvent("desk:link"));
}

export function show(changes = {}) {
  Object.assign(showing, changes);
  if (socket?.readyState === WebSocket.OPEN) socket.send(JSON.stringify(showing));
}

function connect() {
  const mine = new WebSocket(`${location.origin.replace(/^http/, "ws")}/ws`);
  socket = mine;
  lastTry = performance.now();
  mine.onopen = () => {
    forget();
    show();
  };
  mine.onclose = () => socket === mine && drop();
  mine.onmessage = ({ data }) => {
    if (socket !== mine) return;
    if (data.startsWith("<")) {
      htmx.swap({ text: data, target: body, sourceElement: body, swap: "none" });
      return;
    }
    const beat = JSON.parse(data);
    hear(beat.now);
    lastHeard = performance.now();
    setState(beat.ready ? "live" : "paused");
    document.dispatchEvent(new CustomEvent("desk:beat"));
  };
}

function drop() {
  const old = socket;
  socket = null;
  old?.close();
  if (body.dataset.link !== "expired") setState("lost");
  setTimeout(reconnect, body.dataset.link === "expired" ? 3 * RETRY_MS : RETRY_MS);
}

// A refused socket does not say why, so ask first whether the sign-in still stands.
async function reconnect() {
  try {
    const session = await (await fetch("/session", { signal: AbortSignal.timeout(2500) })).json();
    if (session.user === body.dataset.user) {
      for (const input of document.querySelectorAll("input[name=csrf]")) input.value = session.csrf;
      body.dataset.csrf = session.csrf;
      return connect();
    }
    if ("user" in session) setState("expired");
  } catch {
    // Still unreachable.
  }
  drop();
}

setInterval(() => {
  const now = performance.now();
  if (now - lastHeard > SILENCE_MS && ["live", "paused", "connecting"].includes(body.dataset.link)) setState("lost");
  // A connection that is still being made gets longer, since a slow network may yet complete it.
  const patience = socket?.readyState === WebSocket.CONNECTING ? 3 * SILENCE_MS : SILENCE_MS;
  if (socket && now - Math.max(lastHeard, lastTry) > patience) drop();
}, 100);

window.addEventListener("offline", () => socket && drop());

connect();
