// The alarm tones, after the patterns of IEC 60601-1-8. Browsers allow sound only after a click, so the
// button and the banner show what is really so.

import { byId, setText } from "./dom.js";

const FIVE_S = [0, 0.22, 0.44, 0.88, 1.1];
const TONES = {
  high: {
    startsS: [...FIVE_S, ...FIVE_S.map((startS) => startS + 1.9)],
    lengthS: 0.13,
    hertz: 880,
    gain: 0.4,
    everyMs: 6000,
  },
  medium: { startsS: [0, 0.38, 0.76], lengthS: 0.2, hertz: 523, gain: 0.28, everyMs: 14000 },
};
const REST_MS = 3500; // the longest burst, so that two never overlap

const button = byId("sound");
// A kiosk's browser can be set to allow sound with no click.
let wanted = new URLSearchParams(location.search).get("sound") === "on";
let audio = wanted ? new AudioContext() : null;
let last = { priority: null, at: -Infinity };
let owed = false;
let lastResort = null;

function pulse({ lengthS, hertz, gain }, afterS) {
  const start = audio.currentTime + afterS;
  const tone = new OscillatorNode(audio, { type: "sawtooth", frequency: hertz });
  const softer = new BiquadFilterNode(audio, { frequency: 4500 }); // its overtones tell where it comes from
  const level = new GainNode(audio, { gain: 0 });
  level.gain.setTargetAtTime(gain, start, 0.008);
  level.gain.setTargetAtTime(0, start + lengthS, 0.012);
  tone.connect(softer).connect(level).connect(audio.destination);
  tone.start(start);
  tone.stop(start + lengthS + 0.07);
}

async function toggle() {
  wanted = button.ariaPressed !== "true";
  audio ??= new AudioContext();
  await audio.resume();
  if (wanted) pulse(TONES.medium, 0); // so that a muted speaker is found out now
}

// The high tone over and over, muted. Returns its volume.
function startLastResort() {
  const { startsS, lengthS, hertz, everyMs } = TONES.high;
  const rate = audio.sampleRate;
  const buffer = new AudioBuffer({ sampleRate: rate, length: Math.round((rate * everyMs) / 1000) });
  const beep = Float32Array.from({ length: lengthS * rate }, (_, at) => 2 * (((at * hertz) / rate) % 1) - 1);
  for (const startS of startsS) buffer.copyToChannel(beep, 0, Math.round(startS * rate));
  const source = new AudioBufferSourceNode(audio, { buffer, loop: true });
  const level = new GainNode(audio, { gain: 0 });
  source.connect(level).connect(audio.destination);
  source.start();
  return level.gain;
}

// The browser plays what has been scheduled even if no script runs any more.
export function soundUnlessPutOff(afterS) {
  if (audio?.state !== "running") return;
  lastResort ??= startLastResort();
  lastResort.cancelScheduledValues(0).setValueAtTime(0, audio.currentTime);
  if (wanted) lastResort.setValueAtTime(TONES.high.gain, audio.currentTime + afterS);
}

// `priority` is the highest that calls, and `isNew` says that there is a new call.
export function sound(priority, isNew) {
  const on = wanted && audio.state === "running";
  button.ariaPressed = String(on);
  setText(button, on ? "Sound is on" : "Sound is off");
  byId("sound-off").hidden = on;
  owed = priority != null && (owed || isNew);
  if (!on || priority == null) return;
  const sinceMs = performance.now() - last.at;
  const isWorse = priority === "high" && last.priority !== "high";
  if (isWorse || sinceMs > (owed ? REST_MS : TONES[priority].everyMs)) {
    [last, owed] = [{ priority, at: performance.now() }, false];
    for (const startS of TONES[priority].startsS) pulse(TONES[priority], startS);
  }
}

// If the browser has held back a sound that is wanted, any tap or key frees it.
for (const type of ["click", "keyup"]) addEventListener(type, () => wanted && audio.resume());
for (const id of ["sound", "sound-off"]) byId(id).addEventListener("click", toggle);
