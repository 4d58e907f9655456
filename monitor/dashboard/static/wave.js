// The arterial wave: sweeping live, or as the strip that led to an alarm.

import { address, get } from "./api.js";
import { box, followPointer, label, scale } from "./charts.js";
import { openDialog } from "./dialogs.js";
import { byId, dialog, setText, svg } from "./dom.js";
import { liveRange, stripRange } from "./range.js";
import { alarmName, sentence, whole } from "./words.js";

const HZ = 125;
const [AXIS_HEIGHT, TICK_S] = [18, 2];
const [LEFT, RIGHT] = [44, 52];
const [TICKS_MMHG, TICK_PIXELS] = [[10, 20, 40], 24];
const PIXELS_A_SECOND = 95;
const ERASED_S = 0.25;
const FRAME_MS = 50;
const STILL_MS = 1000;
const KEPT_S = 30;
const GONE_MS = 15000; // gateways may send ten seconds at a time

// A strip as a map from each second's end to its quality and samples.
function secondsOf({ elapsed_s: endS, quality, samples }) {
  return new Map(
    quality.map((name, at) => [
      endS - quality.length + at + 1,
      { quality: name, samples: samples.slice(at * HZ, (at + 1) * HZ) },
    ]),
  );
}

// Draws the times `from`..`to`. `place` gives each its share of the width, and may wrap round.
function drawWave(root, seconds, [from, to], place, { range, targetMmhg, axisHeight = 0 }) {
  const [low, high] = range;
  const width = root.getBoundingClientRect().width;
  const height = root.getBoundingClientRect().height - axisHeight;
  const inView = Array.from(
    { length: Math.ceil(to) - Math.floor(from) },
    (_, at) => Math.floor(from) + at + 1,
  );
  const x = (time) => LEFT + place(time) * (width - LEFT - RIGHT);
  const unclipped = scale(low, high, height - 8, 8);
  const y = (mmhg) => Math.min(Math.max(unclipped(mmhg), 1), height - 1);
  const level = (mmhg, className) =>
    svg("line", { x1: LEFT, x2: width - RIGHT, y1: y(mmhg), y2: y(mmhg), class: className });
  const nodes = [];
  const tick = TICKS_MMHG.find((mmhg) => unclipped(0) - unclipped(mmhg) >= TICK_PIXELS) ?? 80;
  for (let mmhg = Math.ceil(low / tick) * tick; mmhg <= high; mmhg += tick)
    nodes.push(level(mmhg, "grid"), label(LEFT - 6, y(mmhg) + 4, mmhg, "end"));
  if (targetMmhg)
    nodes.push(
      box(LEFT, width - RIGHT, y(targetMmhg), y(low), "under-target"),
      level(targetMmhg, "limit"),
      label(width - RIGHT + 5, y(targetMmhg) + 4, targetMmhg),
    );

  const paths = { trace: "", rejected: "" };
  let last = null; // the last point, if the line goes on from it
  let named = null;
  for (const endS of inView) {
    const { quality, samples } = seconds.get(endS) ?? { quality: null, samples: [null] };
    const kind = quality === "good" ? "trace" : "rejected";
    const [x1, x2] = [x(Math.max(endS - 1, from)), x(Math.min(endS - 1 / HZ, to))];
    if (quality && quality !== "good") {
      nodes.push(box(x1, x2 + 1, 0, height, "rejected-second"));
      if (named?.quality !== quality || x1 < named.x)
        nodes.push(label(x1 + 3, 15, sentence(quality), "start", "tag"));
    }
    named = { quality, x: x1 };
    samples.forEach((mmhg, at) => {
      const time = endS - 1 + at / HZ;
      const point = mmhg == null || time < from || time > to ? null : { x: x(time), kind };
      if (point)
        paths[kind] +=
          `${last?.kind === kind && last.x < point.x ? "L" : "M"}${point.x.toFixed(1)} ${y(mmhg).toFixed(1)}`;
      last = point;
    });
  }
  root.replaceChildren(
    ...nodes,
    ...Object.entries(paths).map(([kind, d]) => svg("path", { class: kind, d })),
  );
}

// The live wave

const sweep = {
  key: null,
  stream: null,
  seconds: new Map(),
  newestS: 0,
  playedS: 0,
  heardAt: 0,
  drawnAt: 0,
  targetMmhg: null,
  range: null,
};

function hear(endS, second) {
  if (endS < sweep.newestS - KEPT_S) Object.assign(sweep, { seconds: new Map(), newestS: 0, playedS: 0 });
  sweep.seconds.set(endS, second);
  sweep.newestS = Math.max(sweep.newestS, endS);
  sweep.heardAt = performance.now();
  for (const old of sweep.seconds.keys()) if (old < sweep.newestS - KEPT_S) sweep.seconds.delete(old);
}

function connect(bed, key) {
  sweep.stream = new EventSource(address("events", { bed: bed.bed, type: "wave" }));
  sweep.stream.onmessage = ({ data }) => {
    const event = JSON.parse(data);
    if (event.type === "wave" && event.stay === bed.stay) hear(event.elapsed_s, event);
    // Once subscribed, so that no second falls between the two.
    if (event.type === "link" && event.state === "connected") fillIn(bed, key);
  };
}

async function fillIn(bed, key) {
  const strip = await get("wave", { bed: bed.bed }).catch(() => null);
  if (!strip || sweep.key !== key) return;
  for (const [endS, second] of secondsOf(strip)) if (!sweep.seconds.has(endS)) hear(endS, second);
}

function step(now) {
  requestAnimationFrame(step);
  if (!sweep.key || now - sweep.drawnAt < FRAME_MS) return;
  const root = byId("wave");
  const passedS = Math.min(now - sweep.drawnAt, 1000) / 1000;
  const hasWave = sweep.seconds.size > 0 && now - sweep.heardAt < GONE_MS;
  const isRefused = sweep.stream.readyState === EventSource.CLOSED;
  sweep.drawnAt = now;
  setText(
    byId("wave-note"),
    hasWave
      ? "mmHg, live; the scale follows the wave; shaded under the target"
      : isRefused
        ? "NOT AVAILABLE"
        : "this monitor sends no wave",
  );
  byId("wave-panel").classList.toggle("no-wave", !hasWave);
  if (!hasWave) return root.replaceChildren();
  // It plays at its own speed, and hurries only to make up a lag.
  const lagS = sweep.newestS - sweep.playedS;
  const isTooFast = lagS > KEPT_S / 2; // as in a replay, which gets a still picture now and then
  sweep.playedS = Math.min(
    isTooFast ? Infinity : sweep.playedS + passedS * Math.max(1, lagS - 1),
    sweep.newestS,
  );
  if (isTooFast) sweep.drawnAt = now + STILL_MS;
  const acrossS = Math.min(Math.max(Math.round(root.clientWidth / PIXELS_A_SECOND), 4), 14);
  const fromS = Math.max(sweep.playedS - acrossS + ERASED_S, 0);
  sweep.range = liveRange([...sweep.seconds.values()], sweep.targetMmhg, sweep.range);
  drawWave(root, sweep.seconds, [fromS, sweep.playedS], (time) => (time % acrossS) / acrossS, sweep);
}
requestAnimationFrame(step);

// Null stops it. A tab that is not in front gives up its stream, as a browser allows only six to one site.
export function showWave(bed) {
  const key = bed && !document.hidden ? `${bed.stay} ${bed.bed}` : null;
  const isRefused =
    sweep.stream?.readyState === EventSource.CLOSED && performance.now() - sweep.heardAt > GONE_MS;
  sweep.targetMmhg = bed?.limits?.low_mmhg;
  if (key === sweep.key && !isRefused) return;
  sweep.stream?.close();
  Object.assign(sweep, {
    key,
    stream: null,
    seconds: new Map(),
    newestS: 0,
    playedS: 0,
    range: null,
    heardAt: performance.now(),
  });
  byId("wave").replaceChildren();
  setText(byId("wave-note"), "NOT CURRENT");
  if (key) connect(bed, key);
}

// A strip

let pickInStrip = (_x) => null;
followPointer(byId("strip-panel"), byId("strip-readout"), (x) => pickInStrip(x));
byId("strip-close").addEventListener("click", () => dialog("strip-dialog").close());

function drawAxis(root, lengthS) {
  const { width, height } = root.getBoundingClientRect();
  for (let beforeS = 0; beforeS <= lengthS; beforeS += TICK_S) {
    const x = scale(lengthS, 0, LEFT, width - RIGHT)(beforeS);
    root.prepend(
      svg("line", { x1: x, x2: x, y1: 0, y2: height - AXIS_HEIGHT, class: "grid" }),
      label(x, height - 4, beforeS ? `−${beforeS} s` : "Alarm", beforeS ? "middle" : "end"),
    );
  }
}

export async function openStrip({ alarm, at }, targetMmhg) {
  const root = byId("strip");
  setText(byId("strip-title"), `${alarmName(alarm)}, ${at.text}`);
  setText(byId("strip-readout"), "");
  root.replaceChildren();
  openDialog(dialog("strip-dialog"));
  try {
    const strip = await get("strip", { stay: alarm.stay, id: alarm.id, elapsed_s: alarm.elapsed_s });
    const [lengthS, endS] = [strip.quality.length, strip.elapsed_s];
    setText(byId("strip-note"), `The ${lengthS} seconds before the alarm, in mmHg. ${alarm.message}`);
    const seconds = secondsOf(strip);
    drawWave(root, seconds, [endS - lengthS, endS], scale(endS - lengthS, endS, 0, 1), {
      range: stripRange([...seconds.values()], targetMmhg),
      targetMmhg,
      axisHeight: AXIS_HEIGHT,
    });
    drawAxis(root, lengthS);
    pickInStrip = (x) => {
      const index = Math.floor(scale(LEFT, root.clientWidth - RIGHT, 0, lengthS * HZ)(x));
      if (!(index in strip.samples)) return null;
      const text = `${(lengthS - index / HZ).toFixed(1)} s before: ${whole(strip.samples[index])} mmHg, ${strip.quality[Math.floor(index / HZ)]}`;
      return { x, text };
    };
  } catch (error) {
    setText(byId("strip-note"), `The wave cannot be shown: ${error.message}`);
  }
}
