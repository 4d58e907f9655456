// A stay's minutes as charts on one time axis, with a cursor.

import { box, followPointer, timeChart, topMmhg } from "./charts.js";
import { clockOf } from "./clock.js";
import { byId, setText } from "./dom.js";
import { chance, conditionName, percent, whole } from "./words.js";

let pick = (_x) => null;
const redrawCursor = followPointer(byId("trends"), byId("readout"), (x) => pick(x));

// During an episode there is nothing to foretell.
const ahead = (status) => (status?.forecast?.in_episode ? null : status?.forecast);
const series = (statuses, value) => statuses.map((status) => [status.elapsed_s, value(status)]);

function drawPressure(statuses, spans, axis, limits) {
  const maps = statuses.flatMap((status) => status.map ?? []);
  const low = Math.floor(Math.min(40, ...maps) / 20) * 20;
  const high = Math.ceil(topMmhg(maps, limits.low_mmhg) / 20) * 20;
  const chart = timeChart(byId("chart-map"), axis, [low, high], true);
  for (let mmhg = low; mmhg <= high; mmhg += high - low > 140 ? 40 : 20) chart.tick(mmhg, mmhg);
  for (const span of spans) chart.shade(span.begin_s, span.end_s, span.priority, conditionName(span));
  chart.trace(
    series(statuses, (status) => status.low_mmhg ?? limits.low_mmhg),
    "limit",
  );
  chart.mark(limits.low_mmhg, limits.low_mmhg);
  chart.trace(series(statuses, (status) => measured(status, "map")));
  return chart;
}

// Each with the least range that it shows, so that a steady value looks steady, and the step of its ends.
const OTHERS = [
  { id: "chart-extremes", names: ["systolic", "diastolic"], least: [40, 120], step: 20, unit: "" },
  { id: "chart-pulse", names: ["pulse"], least: [60, 100], step: 20, unit: "" },
  { id: "chart-ppv", names: ["ppv"], least: [0, 20], step: 10, unit: "%" },
];

// In standby it is nobody's.
const measured = (status, name) => (status.care === "standby" ? null : status[name]);
const valuesOf = (statuses, names) =>
  names.flatMap((name) => statuses.flatMap((status) => measured(status, name) ?? []));

// A chart with nothing to show is left out, with its heading. Returns the rest.
function makeRoom(statuses) {
  const shown = OTHERS.filter(({ names }) => valuesOf(statuses, names).length);
  for (const other of OTHERS)
    for (const node of [byId(other.id), byId(other.id).previousElementSibling])
      node.toggleAttribute("hidden", !shown.includes(other));
  byId("bed").style.setProperty("--more-charts", String(shown.length));
  return shown;
}

function drawOther({ id, names, least, step, unit }, statuses, axis) {
  const values = valuesOf(statuses, names);
  const low = Math.floor(Math.min(least[0], ...values) / step) * step;
  const high = Math.ceil(Math.max(least[1], ...values) / step) * step;
  const chart = timeChart(byId(id), axis, [low, high]);
  for (const value of [low, high]) chart.tick(value, `${value}${unit}`);
  for (const name of names) chart.trace(series(statuses, (status) => measured(status, name)));
}

function drawLowFraction(statuses, axis, limits) {
  const chart = timeChart(byId("chart-low"), axis, [0, 1]);
  for (const fraction of [0, 1]) chart.tick(fraction, percent(fraction));
  for (const fraction of [limits.clear_fraction, limits.risk_fraction])
    chart.limit(Math.sqrt(fraction), percent(fraction, 1));
  chart.trace(
    series(statuses, (status) => (status.low_fraction == null ? null : Math.sqrt(status.low_fraction))),
  );
}

function drawForecast(statuses, axis) {
  const top = Math.max(0.3, ...statuses.map((status) => Math.ceil((ahead(status)?.chance ?? 0) * 10) / 10));
  const chart = timeChart(byId("chart-forecast"), axis, [0, top]);
  for (const value of [0, top]) chart.tick(value, percent(value));
  let since = null;
  statuses.forEach((status, at) => {
    if (!ahead(status)?.warning) return;
    since ??= status.elapsed_s - 60;
    const next = statuses[at + 1];
    if (ahead(next)?.warning && next.elapsed_s === status.elapsed_s + 60) return;
    chart.shade(since, status.elapsed_s, "");
    since = null;
  });
  chart.trace(series(statuses, (status) => ahead(status)?.chance));
}

function drawQuality(statuses, axis) {
  const chart = timeChart(byId("chart-quality"), axis, [0, 60], true);
  const totals = new Map();
  for (const { elapsed_s: endS, quality } of statuses) {
    const [x1, x2, goodY] = [chart.x(endS - 60), chart.x(endS) + 0.5, chart.y(quality.good ?? 0)];
    chart.add(box(x1, x2, goodY, chart.y(0), "good"));
    if (quality.good !== 60) chart.add(box(x1, x2, chart.y(60), goodY, "bad"));
    for (const [name, seconds] of Object.entries(quality))
      totals.set(name, (totals.get(name) ?? 0) + seconds);
  }
  const shares = [...totals]
    .sort((a, b) => b[1] - a[1])
    .map(([name, seconds]) => `${name} ${percent(seconds / 60 / statuses.length, 1)}`);
  setText(byId("quality-note"), shares.join(" · "));
}

function describe(status, clock) {
  const faults = Object.entries(status.quality).filter(([name]) => name !== "good");
  return [
    clock.text(status.elapsed_s),
    status.care !== "monitoring" && status.care,
    `MAP ${whole(status.map)}`,
    status.systolic && status.diastolic && `${whole(status.systolic)}/${whole(status.diastolic)}`,
    status.pulse != null && `pulse ${whole(status.pulse)}`,
    status.ppv != null && `variation ${whole(status.ppv)}%`,
    status.low_mmhg && `target ${status.low_mmhg}`,
    `time low ${percent(status.low_fraction)}`,
    ahead(status)?.chance != null && `chance ${chance(ahead(status).chance)}`,
    ahead(status)?.warning && "forecast warning",
    ...faults.map(([name, seconds]) => `${name} ${seconds} s`),
  ]
    .filter(Boolean)
    .join(" · ");
}

export function clearTrends() {
  makeRoom([]);
  pick = () => null;
}

export function drawTrends(stay, limits, hours) {
  const endS = stay.statuses.at(-1)?.elapsed_s ?? 60;
  const beginS = Math.max(
    endS - hours * 3600,
    Math.min((stay.statuses[0]?.elapsed_s ?? 60) - 60, endS - 600),
  );
  const axis = { fromS: beginS, toS: endS, clock: clockOf(stay.timeline) };
  const statuses = stay.statuses.filter((status) => status.elapsed_s > beginS);
  for (const other of makeRoom(statuses)) drawOther(other, statuses, axis);
  const { x } = drawPressure(statuses, stay.spans, axis, limits);
  drawLowFraction(statuses, axis, limits);
  drawForecast(statuses, axis);
  drawQuality(statuses, axis);
  pick = (pointerX) => {
    const distance = (status) => Math.abs(x(status.elapsed_s) - pointerX);
    const nearest = statuses.reduce(
      (best, status) => (distance(status) < distance(best) ? status : best),
      statuses[0],
    );
    return nearest && { x: x(nearest.elapsed_s), text: describe(nearest, axis.clock), step: x(60) - x(0) };
  };
  redrawCursor();
}
