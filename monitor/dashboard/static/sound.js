// The alarm tone. Browsers allow sound only after a click, so the button shows what is really so.

import { byId, setText } from "./dom.js";

const BURST_S = [0, 0.2, 0.4, 0.85, 1.05];
const EVERY_MS = 4000;

const button = byId("sound");
let audio = null;
let wanted = false;
let soundedAt = -Infinity;

function beep(afterS) {
  const start = audio.currentTime + afterS;
  const tone = new OscillatorNode(audio, { type: "triangle", frequency: 880 });
  const gain = new GainNode(audio, { gain: 0 });
  gain.gain.setTargetAtTime(0.5, start, 0.008);
  gain.gain.setTargetAtTime(0, start + 0.12, 0.015);
  tone.connect(gain).connect(audio.destination);
  tone.start(start);
  tone.stop(start + 0.2);
}

button.addEventListener("click", async () => {
  wanted = button.ariaPressed !== "true";
  audio ??= new AudioContext();
  await audio.resume();
  if (wanted) beep(0); // so that a muted speaker is found out now
});

export function sound(urgent) {
  const on = wanted && audio.state === "running";
  button.ariaPressed = String(on);
  setText(button, on ? "Sound is on" : "Sound is off");
  if (on && urgent && performance.now() - soundedAt > EVERY_MS) {
    soundedAt = performance.now();
    BURST_S.forEach(beep);
  }
}
