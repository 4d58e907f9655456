// One bed at a glance.

import { openActions } from "./actions.js";
import { showAlarms } from "./alarms.js";
import { scale, topMmhg, tracePath } from "./charts.js";
import { button, el, setClass, setText, svg } from "./dom.js";
import { session } from "./session.js";
import {
  NONE,
  alarmName,
  alarmsOf,
  calls,
  chance,
  duration,
  hasPatient,
  notLiveText,
  percent,
  sentence,
  testsOf,
  whole,
} from "./words.js";

const TREND_S = 7200;
const LIVE_WITHIN_S = 7 * 86400; // older samples are a replay
// Only low pressure is judged, so a pressure this high must not look approved.
const [HIGH_MAP_MMHG, HIGH_SYSTOLIC_MMHG] = [120, 180];
const MOVED_MMHG = 15;
const [SMALL_CHANCE, LIKELY_CHANCE] = [0.05, 0.5];
const LEVELS = { clear: "Clear", maybe: "Some low MAP", risk: "MAP often low", unknown: "Not yet judged" };
// By its root, or the lower threshold would sit on the gauge's very edge.
const gaugeAt = (fraction) => `${Math.sqrt(fraction ?? 0) * 100}%`;

export const linkTo = (name) => `#${new URLSearchParams({ bed: name })}`;

export function makeTile(name) {
  const view = {
    bed: null,
    root: el("article", "tile"),
    demo: el("span", "demo", "DEMO"),
    headline: el("span", "headline"),
    map: el("span", "map"),
    detail: el("span", "detail"),
    pulse: el("div", "pulse", el("small"), el("b")),
    test: el("span", "chip test"),
    target: el("span", "chip target"),
    state: el("span", "chip state"),
    under: svg("rect", { class: "under", width: 100, height: 100 }),
    limit: svg("line", { class: "limit", x2: 100 }),
    trace: svg("path", { class: "trace" }),
    mark: el("span", "mark"),
    gauge: el("dd", "gauge", el("b"), el("i"), el("i")),
    fraction: el("dd", "fraction"),
    advice: el("dd", "advice"),
    chance: el("dd", "chance"),
    alarms: el("div", "alarms"),
    act: button("Act", () => openActions(view.bed), null, "act acting"),
  };
  // A long name loses its middle, as beds differ in their last characters.
  const letters = [...name];
  const parts = letters.length > 10 ? [letters.slice(0, -4), letters.slice(-4)] : [letters];
  const shownName = el("span", "name", ...parts.map((part) => el("span", "", part.join(""))));
  const title = el("a", "title", shownName, view.demo, view.headline);
  title.href = linkTo(name);
  title.title = name;
  const plot = svg(
    "svg",
    { viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": true },
    view.under,
    view.limit,
    view.trace,
  );
  const number = el("div", "number", el("small", "", "MAP mmHg"), view.map, view.detail);
  const trend = el("div", "trend", plot, view.mark, el("span", "span", "2 h"));
  const reading = el(
    "div",
    "reading",
    el("div", "numbers", number, view.pulse),
    el("div", "beside", el("div", "chips", view.state, view.target, view.test), trend),
  );
  reading.addEventListener("click", () => title.click());
  const figures = el(
    "dl",
    "figures",
    el("dt", "", "Time low, 30 min"),
    view.gauge,
    view.fraction,
    el("dt", "", "Episode next hour"),
    view.advice,
    view.chance,
  );
  view.root.append(el("div", "face", title, reading, figures, el("div", "foot", view.alarms, view.act)));
  view.root.dataset.bed = view.root.ariaLabel = name;
  return view;
}

function drawTrend(view, { trend, limits }) {
  const endS = trend.at(-1)?.[0] ?? 0;
  const values = trend.flatMap(([, value]) => value ?? []);
  const top = topMmhg(values, limits?.low_mmhg ?? 0);
  const y = scale(Math.min(35, ...values), top, 97, 2);
  const clipped = (mmhg) => y(Math.min(mmhg, top));
  view.trace.setAttribute("d", tracePath(trend, scale(endS - TREND_S, endS, 0, 99), clipped));
  if (!limits) return;
  const lineY = y(limits.low_mmhg);
  view.under.setAttribute("y", lineY);
  for (const end of ["y1", "y2"]) view.limit.setAttribute(end, lineY);
  view.mark.style.top = `${lineY}%`;
  setText(view.mark, String(limits.low_mmhg));
  view.gauge.children[1].style.left = gaugeAt(limits.clear_fraction);
  view.gauge.children[2].style.left = gaugeAt(limits.risk_fraction);
  view.gauge.title = `Shown from ${percent(limits.clear_fraction, 2)}, calls above ${percent(limits.risk_fraction, 2)}`;
}

// The last minute that was measured, and how long ago, counting the time for which the feed has been silent.
function lastMeasured(bed, now) {
  const last = bed.trend.findLast(([, mmhg]) => mmhg != null);
  const noted = bed.alarms.find((alarm) => alarm.last_map != null); // it may be older than the trend
  if (!last && !noted) return null;
  const [endS, mmhg] = last ?? [
    noted.elapsed_s - (Date.parse(noted.time) - Date.parse(noted.last_map_at)) / 1000,
    noted.last_map,
  ];
  const silentAt = bed.alarms.find((alarm) => alarm.condition === "feed-silent")?.raised_at;
  const ageS = bed.elapsed_s - endS + (silentAt ? now - Date.parse(silentAt) / 1000 : 0);
  const { time, elapsed_s } = bed.status ?? noted ?? {};
  const byClockS = now - Date.parse(time) / 1000 + elapsed_s - endS;
  return { mmhg, ageS: byClockS > ageS && byClockS < LIVE_WITHIN_S ? byClockS : ageS };
}

// The words and the figure. The warning is held for an hour and the chance is not, so the words must fit both.
function outlook(forecast, lowNow) {
  if (!forecast) return ["No forecast", NONE];
  if (forecast.in_episode) return ["In an episode", NONE];
  const [share, figure] = [forecast.chance ?? Number.NaN, chance(forecast.chance)]; // NaN is neither small nor large
  if (!forecast.warning) {
    // The forecast lags a sudden fall, and must not reassure meanwhile.
    if (lowNow) return ["See MAP", NONE];
    return [share >= SMALL_CHANCE ? "" : "No warning", figure];
  }
  if (share >= LIKELY_CHANCE) return ["◆ Likely", figure];
  return [share < SMALL_CHANCE ? "◆ Warning" : "◆ Possible", figure];
}

function showHeading(view, bed, { now, stale }, status, map) {
  const top = alarmsOf(bed)[0];
  const pausedUntil = bed.care?.paused_until;
  const paused = pausedUntil && `PAUSED ${duration(Date.parse(pausedUntil) / 1000 - now)}`;
  const saysSo = top?.condition === "feed-silent";
  const state = paused || (!saysSo && notLiveText(bed)) || "";
  const isHigh =
    map != null && !bed.low_now && (map >= HIGH_MAP_MMHG || status?.systolic >= HIGH_SYSTOLIC_MMHG);
  const judged = isHigh ? "High pressure" : (LEVELS[status?.level ?? "unknown"] ?? status.level);
  const level = map == null ? "No signal" : judged;
  // It says so at once, since a call may still be seconds or minutes away.
  const lowNow = !stale && bed.low_now && (!top || top.priority === "low");
  setClass(
    view.root,
    "tile",
    lowNow ? "low" : top?.priority,
    alarmsOf(bed).some(calls) && "ringing",
    (stale || bed.not_live) && "not-live",
    !top && !lowNow && state && "quiet",
    isHigh && "above",
    !hasPatient(bed) && "empty",
  );
  const news = lowNow ? "! MAP low now" : top && alarmName(top);
  setText(view.headline, stale ? "NOT CURRENT" : news || state || level);
  setText(view.state, news && !stale ? state : "");
  const target = bed.care?.low_mmhg ?? bed.limits?.low_mmhg ?? session.usual_target_mmhg;
  const own = [
    target !== session.usual_target_mmhg && `Target ${target}`,
    bed.care?.non_pulsatile && "Non-pulsatile",
  ];
  setText(view.target, own.filter(Boolean).join(" · "));
  view.demo.hidden = !bed.status?.demo;
  setText(view.test, testsOf(bed).length ? "TEST" : "");
}

// The last minute's figures must not seem to contradict a MAP that has moved since.
const hasMoved = (status, map) => Math.abs(map - status.map) > MOVED_MMHG;

function detailText(bed, isLive, status, map) {
  if (!isLive) return bed.not_live === "standby" || !hasPatient(bed) ? "Not monitored" : "Not current";
  if (map == null) return sentence(bed.quality ?? "no value");
  if (status?.resolution_s > 60) return `every ${duration(status.resolution_s)}`;
  if (!(status?.systolic && status.diastolic)) return "\u00a0";
  return `${hasMoved(status, map) ? "was " : ""}${whole(status.systolic)} / ${whole(status.diastolic)}`;
}

// Where the monitor gives none, dashes would be read as a pulse that is lost.
function showPulse(view, bed, status, map) {
  const pulse = status ? bed.pulse : null;
  const [name, number] = view.pulse.children;
  view.pulse.hidden = !bed.gives_pulse;
  setClass(view.pulse, "pulse", pulse == null && "is-none");
  setText(name, pulse != null && hasMoved(status, map) ? "Pulse was" : "Pulse");
  setText(number, whole(pulse));
}

function showFigures(view, bed, status) {
  const forecast = status?.forecast;
  const isHigh = alarmsOf(bed).some((alarm) => alarm.priority === "high");
  setClass(view.gauge, "gauge", { maybe: "low", risk: "medium" }[status?.level]);
  view.gauge.firstChild.style.width = gaugeAt(status?.low_fraction);
  setText(view.fraction, percent(status?.low_fraction, 1));
  setClass(view.advice, "advice", (forecast?.warning || forecast?.in_episode) && "warning");
  const lowNow = isHigh || bed.low_now || (status?.map != null && status.map <= bed.limits?.low_mmhg);
  const [advice, figure] = outlook(forecast, lowNow);
  setText(view.advice, advice);
  setText(view.chance, figure);
}

export function showTile(view, bed, state) {
  const isLive = !state.stale && !bed.not_live;
  const [status, map] = isLive ? [bed.status, bed.map] : [null, null];
  showHeading(view, bed, state, status, map);
  setText(view.map, whole(map));
  setClass(view.map, "map", map == null ? "is-none" : Math.round(map) <= bed.limits?.low_mmhg && "is-low");
  setText(view.detail, detailText(bed, isLive, status, map));
  showPulse(view, bed, status, map);
  if (view.bed?.trend !== bed.trend) drawTrend(view, bed);
  showFigures(view, bed, status);
  const lastMap = status?.map == null && lastMeasured(bed, state.now);
  const alarms = [...alarmsOf(bed), ...testsOf(bed)];
  showAlarms(view.alarms, alarms, { ...state, bed: bed.bed, elapsedS: bed.elapsed_s, lastMap });
  const label = `${hasPatient(bed) ? "Act on" : "Admit a patient to"} ${bed.bed}`;
  if (view.act.ariaLabel !== label) view.act.ariaLabel = label;
  setText(view.act, hasPatient(bed) ? "Act" : "Admit");
  view.act.disabled = state.stale;
  view.bed = bed;
}
