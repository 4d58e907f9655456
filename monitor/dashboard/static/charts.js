// Drawing in SVG.

import { setText, svg } from "./dom.js";

const LEFT = 44;
const RIGHT = 52;
const STEPS_MIN = [1, 2, 5, 10, 15, 30, 60, 120, 240, 360];

export const scale = (from, to, start, end) => (value) =>
  start + ((value - from) / (to - from)) * (end - start);

// How high a chart of MAP must reach. It leaves out two stray minutes, or a flush would flatten the rest.
export function topMmhg(maps, target) {
  const lasting = maps.toSorted((a, b) => b - a)[2] ?? 0;
  return Math.max(100, target + 10, Math.min(Math.max(0, ...maps), lasting + 30), maps.at(-1) ?? 0);
}

// A path through minute values. A missing or skipped minute breaks it: gaps are never bridged.
export function tracePath(points, x, y) {
  let path = "";
  let last = null;
  for (const [seconds, value] of points) {
    if (value == null) continue;
    const point = `${x(seconds).toFixed(1)} ${y(value).toFixed(1)}`;
    path += last === seconds - 60 ? `L${point}` : `M${point}h0`;
    last = seconds;
  }
  return path;
}

export const label = (x, y, text, anchor = "start", className = "") =>
  svg("text", { x, y, "text-anchor": anchor, class: className }, text);

export const box = (x1, x2, y1, y2, className) =>
  svg("rect", {
    x: x1,
    y: y1,
    width: Math.max(x2 - x1, 0.5),
    height: Math.max(y2 - y1, 0),
    class: className,
  });

// Clears a chart over time and gives back the means to draw on it.
export function timeChart(root, { fromS, toS, clock }, [low, high], hasTimes = false) {
  const { width, height } = root.getBoundingClientRect();
  const [top, bottom, right] = [6, height - (hasTimes ? 18 : 7), width - RIGHT];
  const x = scale(fromS, toS, LEFT, right);
  const unclipped = scale(low, high, bottom, top);
  const y = (value) => Math.min(Math.max(unclipped(value), top), bottom);
  const add = (...nodes) => root.append(...nodes);
  const level = (value, className) =>
    add(svg("line", { x1: LEFT, x2: right, y1: y(value), y2: y(value), class: className }));
  root.replaceChildren();
  const stepS = 60 * (STEPS_MIN.find((minutes) => x(minutes * 60) - x(0) > 70) ?? 720);
  const firstS = Math.max(fromS, 0);
  for (let t = firstS + ((stepS - (clock.pastS(firstS) % stepS)) % stepS); t <= toS; t += stepS) {
    add(svg("line", { x1: x(t), x2: x(t), y1: top, y2: bottom, class: "grid" }));
    if (hasTimes) add(label(x(t), height - 2, clock.tick(t, stepS), "middle"));
  }
  return {
    x,
    y,
    add,
    tick(value, text) {
      level(value, "grid");
      add(label(LEFT - 6, y(value) + 4, text, "end"));
    },
    mark: (value, text) => add(label(right + 5, y(value) + 4, text)),
    limit(value, text) {
      level(value, "limit");
      this.mark(value, text);
    },
    shade(beginS, endS, className, text = "") {
      if (endS <= fromS) return;
      const [x1, x2] = [x(Math.max(beginS, fromS)), x(Math.min(endS, toS))];
      add(box(x1, x2, top, bottom, `shade ${className}`));
      if (x2 - x1 > text.length * 7.5 + 6) add(label(x1 + 4, top + 13, text, "start", `tag ${className}`));
    },
    trace: (points, className = "trace") =>
      add(svg("path", { class: className, d: tracePath(points, x, y) })),
  };
}

// A cursor through all of a panel's charts, for pointer, finger and arrow keys. `pick` turns an x into the
// nearest point's x and its values in words. Returns a function to call after the charts are drawn anew.
export function followPointer(panel, readout, pick) {
  let [x, step] = [null, 1];
  const chartBox = () => panel.querySelector("svg").getBoundingClientRect();
  const show = () => {
    const found = x == null ? null : pick(x);
    step = found?.step ?? 4;
    setText(readout, found?.text ?? "");
    for (const chart of panel.querySelectorAll("svg")) {
      chart.querySelector(".cursor")?.remove();
      if (found) chart.append(svg("line", { class: "cursor", x1: found.x, x2: found.x, y2: "100%" }));
    }
  };
  const moveTo = (to) => {
    x = to;
    show();
  };
  for (const type of ["pointermove", "pointerdown"]) {
    panel.addEventListener(type, (event) => moveTo(event.clientX - chartBox().left));
  }
  panel.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && moveTo(null));
  panel.addEventListener("blur", () => moveTo(null));
  panel.addEventListener("keydown", (event) => {
    const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    const moved = x == null ? chartBox().width - RIGHT : x + direction * step * (event.shiftKey ? 10 : 1);
    if (direction) moveTo(Math.min(Math.max(moved, LEFT), chartBox().width));
  });
  return show;
}

// Returns what a cursor needs.
export function drawHistogram(root, { histogram, low_mmhg: limit }) {
  const { width, height } = root.getBoundingClientRect();
  const used = histogram.flatMap((seconds, mmhg) => (seconds ? [mmhg] : []));
  const first = Math.floor(Math.min(limit - 20, ...used) / 10) * 10;
  const last = Math.ceil(Math.max(limit + 40, ...used) / 10) * 10;
  const most = Math.max(...histogram, 1);
  const x = scale(first - 0.5, last + 0.5, 12, width - 14);
  const y = scale(0, most, height - 18, 22);
  const sum = (counts) => counts.reduce((total, seconds) => total + seconds, 0);
  const edge = x(limit + 0.5);
  root.replaceChildren(
    ...used.map((mmhg) =>
      box(
        x(mmhg - 0.42),
        x(mmhg + 0.42),
        Math.min(y(histogram[mmhg]), y(0) - 1),
        y(0),
        mmhg <= limit ? "bin is-low" : "bin",
      ),
    ),
    svg("line", { x1: 12, x2: width - 14, y1: y(0), y2: y(0), class: "grid" }),
    svg("line", { x1: edge, x2: edge, y1: 2, y2: y(0), class: "limit" }),
    label(edge - 6, 14, `◂ low ${sum(histogram.slice(0, limit + 1))} s`, "end", "is-low"),
    label(edge + 6, 14, `${sum(histogram.slice(limit + 1))} s above ${limit}`),
  );
  for (let mmhg = first; mmhg <= last; mmhg += last - first > 100 ? 20 : 10)
    root.append(label(x(mmhg), height - 3, mmhg, "middle"));
  return (pointerX) => {
    const mmhg = Math.round(scale(x(first), x(last), first, last)(pointerX));
    return { x: x(mmhg), text: `${histogram[mmhg] ?? 0} s at ${mmhg} mmHg` };
  };
}
