// One bed in full. All of it is fetched from the daemon, so it does not matter when the page was opened.

import { ask } from "./api.js";
import { box, drawHistogram, timeChart } from "./charts.js";
import { byId, el, setClass, setText } from "./dom.js";
import { makeTile, showTile } from "./tile.js";
import { alarmName, clock, conditionName, percent } from "./words.js";

const RANGES_H = [2, 6, 12, 24];
let hours = 6;
let open = null;

for (const range of RANGES_H) {
  const button = byId("ranges").appendChild(el("button", "", `${range} h`));
  button.addEventListener("click", () => {
    hours = range;
    draw();
  });
}
addEventListener("resize", () => draw());

// When each physiological alarm was the one shown.
function shownSpans(alarms, endS) {
  const spans = [];
  const running = new Map();
  for (const alarm of alarms.filter((one) => one.kind === "physiological")) {
    const shown = alarm.state === "raised" || alarm.state === "acknowledged";
    if (shown && !running.has(alarm.id)) {
      const first = alarms.find((other) => other.id === alarm.id) === alarm;
      running.set(alarm.id, spans[spans.push({ alarm, beginS: first ? alarm.raised_s : alarm.elapsed_s, endS }) - 1]);
    } else if (!shown && running.has(alarm.id)) {
      running.get(alarm.id).endS = alarm.elapsed_s;
      running.delete(alarm.id);
    }
  }
  return spans;
}

// During an episode there is nothing to foretell.
const ahead = (status) => (status?.forecast?.in_episode ? null : status?.forecast);

function drawTrends({ statuses: all, alarms }, limits) {
  const endS = all.at(-1)?.elapsed_s ?? 60;
  const beginS = Math.min((all[0]?.elapsed_s ?? 60) - 60, endS - 600);
  const span = [Math.max(endS - hours * 3600, beginS), endS];
  const statuses = all.filter((status) => status.elapsed_s > span[0]);
  const series = (pick) => statuses.map((status) => [status.elapsed_s, pick(status)]);

  const maps = statuses.flatMap((status) => status.map ?? []);
  const range = [Math.min(40, ...maps.map((v) => Math.floor(v / 20) * 20)), Math.min(Math.max(100, ...maps.map((v) => Math.ceil(v / 20) * 20)), 160)];
  const map = timeChart(byId("chart-map"), span, range, 18);
  for (let mmhg = range[0]; mmhg <= range[1]; mmhg += 20) map.tick(mmhg, mmhg);
  for (const shown of shownSpans(alarms, endS)) {
    map.shade(shown.beginS, shown.endS, shown.alarm.priority, conditionName(shown.alarm));
  }
  map.limit(limits.low_mmhg, limits.low_mmhg);
  map.trace(series((status) => status.map));

  const low = timeChart(byId("chart-low"), span, [0, 1]);
  for (const fraction of [0, 0.25, 1]) low.tick(Math.sqrt(fraction), percent(fraction));
  for (const fraction of [limits.clear_fraction, limits.risk_fraction]) low.limit(Math.sqrt(fraction), percent(fraction, 1));
  low.trace(series((status) => (status.low_fraction == null ? null : Math.sqrt(status.low_fraction))));

  const top = Math.max(0.3, ...statuses.map((status) => Math.ceil((status.forecast?.probability ?? 0) * 10) / 10));
  const forecast = timeChart(byId("chart-forecast"), span, [0, top]);
  for (const value of [0, top / 2, top]) forecast.tick(value, percent(value));
  let since = null;
  statuses.forEach((status, at) => {
    if (!ahead(status)?.warning) return;
    since ??= status.elapsed_s - 60;
    const next = statuses[at + 1];
    if (ahead(next)?.warning && next.elapsed_s === status.elapsed_s + 60) return;
    forecast.shade(since, status.elapsed_s, "");
    since = null;
  });
  forecast.trace(series((status) => ahead(status)?.probability));
  drawQuality(statuses, span);
}

function drawQuality(statuses, span) {
  const chart = timeChart(byId("chart-quality"), span, [0, 60], 18);
  const totals = new Map();
  for (const { elapsed_s: endS, quality } of statuses) {
    const [x1, x2, goodY] = [chart.x(endS - 60), chart.x(endS) + 0.5, chart.y(quality.good ?? 0)];
    chart.add(box(x1, x2, goodY, chart.y(0), "good"));
    if (quality.good !== 60) chart.add(box(x1, x2, chart.y(60), goodY, "bad"));
    for (const [name, seconds] of Object.entries(quality)) totals.set(name, (totals.get(name) ?? 0) + seconds);
  }
  const all = [...totals.values()].reduce((a, b) => a + b, 0);
  const shares = [...totals].sort((a, b) => b[1] - a[1]).map(([name, seconds]) => `${name} ${percent(seconds / all, 1)}`);
  setText(byId("quality-note"), shares.join(" · "));
}

function listAlarms(alarms) {
  const rows = alarms.toReversed().map((alarm) => {
    const detail = alarm.state === "acknowledged"
      ? `${alarm.paused ? "Paused by" : "By"} ${alarm.acknowledged_by} at ${new Date(alarm.acknowledged_at).toLocaleTimeString([], { hourCycle: "h23" })}`
      : alarm.message;
    return el("tr", alarm.priority, ...[clock(alarm.elapsed_s), alarmName(alarm), alarm.state, detail].map((text) => el("td", "", text)));
  });
  byId("history").replaceChildren(...(rows.length ? rows : [el("tr", "", el("td", "", "No alarms"))]));
}

function showAdvice(status) {
  byId("reasons").replaceChildren(...(status?.forecast?.reasons ?? ["No current forecast"]).map((text) => el("li", "", text)));
  byId("methods").replaceChildren(...Object.entries(status?.methods ?? {}).flatMap(([name, { positive, lacks }]) => [
    el("dt", "", name),
    el("dd", positive ? "positive" : "", positive == null ? `No verdict: lacks ${lacks}` : positive ? "◆ Episode expected" : "None expected"),
  ]));
}

function draw() {
  for (const [at, range] of RANGES_H.entries()) byId("ranges").children[at].ariaPressed = String(range === hours);
  if (!open?.window || !open.history) return;
  drawHistogram(byId("histogram"), open.window);
  if (open.drawn?.[0] === open.history && open.drawn[1] === `${hours} ${innerWidth} ${innerHeight}`) return;
  open.drawn = [open.history, `${hours} ${innerWidth} ${innerHeight}`];
  drawTrends(open.history, open.window);
  listAlarms(open.history.alarms);
}

async function refresh(bed, tile) {
  const query = new URLSearchParams({ bed: bed.name });
  const mark = [tile.status?.seq, ...tile.alarms.map((alarm) => alarm.seq)].join();
  bed.busy = true;
  try {
    bed.window = await ask(`/api/window?${query}`);
    if (bed.mark !== mark) bed.history = await ask(`/api/history?${query}`);
    Object.assign(bed, { mark, fetchedFor: tile, error: null });
  } catch (error) {
    bed.error = error.message;
  }
  bed.busy = false;
  if (bed === open) draw();
}

export function showBed(name, state) {
  if (name == null) {
    open = null;
    return;
  }
  if (open?.name !== name || open.known !== state.tiles.has(name)) {
    open = { name, known: state.tiles.has(name), view: makeTile(name) };
    byId("bed-tile").replaceChildren(open.view.root);
    for (const old of document.querySelectorAll("#bed .panel svg, #history, #quality-note")) old.replaceChildren();
    byId("back").focus();
  }
  const absent = { bed: name, not_live: "no such bed", alarms: [], trend: [] };
  const tile = state.tiles.get(name) ?? absent;
  const live = !state.stale && !tile.not_live;
  showTile(open.view, tile, state);
  showAdvice(live ? tile.status : null);
  setClass(byId("bed"), (!live || open.error) && "not-live");
  setText(byId("histogram-note"), `${live && !open.error ? "live, last" : "NOT CURRENT:"} ${(open.window?.window_s ?? 1800) / 60} min by mmHg`);
  setText(byId("bed-note"), open.error ? `The charts are not current: ${open.error}` : tile === absent ? "" : `${clock(tile.elapsed_s)} h elapsed`);
  if (!state.stale && tile !== absent && !open.busy && open.fetchedFor !== tile) refresh(open, tile);
}
