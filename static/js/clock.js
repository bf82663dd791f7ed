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

// A browser may not know a zone that is newer than itself. It then shows UTC, and says so.
function formatIn(timeZone, timeZoneName) {
  const twoDigits = ["month", "day", "hour", "minute", "second"].map((part) => [part, "2-digit"]);
  const options = { hourCycle: "h23", timeZoneName, year: "numeric", ...Object.fromEntries(twoDigits) };
  try {
    return new Intl.DateTimeFormat("en-US", { ...options, timeZone });
  } catch {
    return new Intl.DateTimeFormat("en-US", { ...options, timeZone: "UTC" });
  }
}

function partsOf(format, ms) {
  const part = Object.fromEntries(format.formatToParts(ms).map(({ type, value }) => [type, value]));
  const day = `${part.year}-${part.month}-${part.day}`;
  return { day, time: `${part.hour}:${part.minute}:${part.second}`, zone: part.timeZoneName };
}

const shown = formatIn(document.body.dataset.zone, "short");

export function wallClock(ms) {
  const { time, zone } = partsOf(shown, ms);
  return `${time} ${zone}`;
}

// An instant travels with its offset, never as an abbreviation: CST is Chicago, Havana and Shanghai.
export function exactText(ms, timeZone = document.body.dataset.zone) {
  const { day, time, zone } = partsOf(formatIn(timeZone, "longOffset"), ms);
  return `${day} ${time} ${zone.replace(/^(GMT|UTC)/, "").replace("−", "-") || "+00:00"}`;
}
