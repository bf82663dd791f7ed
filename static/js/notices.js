// Tells the user what changed: on screen, to a screen reader, and if wanted by sound.

const TONES = { open: [660, 880], closing: [520, 520], fill: [990] };
const toast = document.getElementById("toast");
const announcer = document.getElementById("announcer");
const heard = new Map();
let toastTimer;
let audio;

export function say(text, tone = "") {
  toast.textContent = text;
  toast.className = `toast ${tone}`;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => toast.replaceChildren(), tone ? 9000 : 5000);
}

export function announce(text) {
  announcer.append(Object.assign(document.createElement("p"), { textContent: text }));
  while (announcer.children.length > 20) announcer.firstChild.remove();
}

export function chime(name) {
  if (localStorage.getItem("sound") !== "on") return;
  audio ??= new AudioContext();
  audio.resume();
  TONES[name].forEach((frequency, index) => {
    const start = audio.currentTime + index * 0.14;
    const tone = new OscillatorNode(audio, { frequency });
    tone.connect(new GainNode(audio, { gain: 0.08 })).connect(audio.destination);
    tone.start(start);
    tone.stop(start + 0.1);
  });
}

// A row's data-news is announced when the row appears, and whenever it changes.
function readNews(aloud) {
  const rows = [...document.querySelectorAll("[data-news]")];
  const fresh = rows.filter((row) => heard.get(row.id) !== row.dataset.news);
  heard.clear();
  for (const row of rows) heard.set(row.id, row.dataset.news);
  if (!aloud) return;
  for (const row of fresh.slice(0, 5)) announce(row.dataset.news);
  if (fresh.some((row) => row.dataset.sound)) chime("fill");
}

readNews(false);
document.addEventListener("htmx:after:swap", () => readNews(true));
