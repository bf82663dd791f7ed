// The server's time, from its heartbeats. The browser's own clock is never consulted.

const SAMPLES = 4;
let offsets = [];

// A heartbeat is always a little old, so each gives a lower bound, and a countdown is never early.
export function hear(serverMs) {
  offsets = [...offsets.slice(1 - SAMPLES), serverMs - performance.now()];
}

export function forget() {
  offsets = offsets.slice(-1);
}

export function serverNow() {
  return offsets.length ? performance.now() + Math.max(...offsets) : null;
}

const format = new Intl.DateTimeFormat("en-US", {
  timeZone: document.body.dataset.zone,
  hourCycle: "h23",
  timeZoneName: "short",
  year: "numeric",
  ...Object.fromEntries(["month", "day", "hour", "minute", "second"].map((part) => [part, "2-digit"])),
});

export function wallClock(ms) {
  const part = Object.fromEntries(format.formatToParts(ms).map(({ type, value }) => [type, value]));
  return { day: `${part.year}-${part.month}-${part.day}`, time: `${part.hour}:${part.minute}:${part.second} ${part.timeZoneName}` };
}
