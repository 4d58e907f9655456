// One bed at a glance.

import { showAlarms } from "./alarms.js";
import { scale, tracePath } from "./charts.js";
import { el, setClass, setText, svg } from "./dom.js";
import { LEVELS, MARKS, NONE, age, calls, chance, percent, sentence } from "./words.js";

const TREND_S = 7200;
// By its root, or the lower threshold would sit on the gauge's very edge.
const gaugeAt = (fraction) => `${Math.sqrt(fraction ?? 0) * 100}%`;

export function makeTile(name) {
  const p = {
    demo: el("span", "demo", "DEMO"),
    headline: el("span", "headline"),
    map: el("span", "map"),
    detail: el("span"),
    under: svg("rect", { class: "under", width: 100, height: 100 }),
    limit: svg("line", { class: "limit", x2: 100 }),
    trace: svg("path", { class: "trace" }),
    mark: el("span", "mark"),
    gauge: el("dd", "gauge", el("b"), el("i"), el("i")),
    fraction: el("dd", "fraction"),
    advice: el("dd", "advice"),
    chance: el("dd", "chance"),
    alarms: el("div", "alarms"),
  };
  const title = el("a", "title", el("span", "name", name), p.demo, p.headline);
  title.href = `#${new URLSearchParams({ bed: name })}`;
  title.title = name;
  const plot = svg("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": true }, p.under, p.limit, p.trace);
  const reading = el("div", "reading",
    el("div", "number", el("small", "", "MAP mmHg"), p.map, p.detail),
    el("div", "trend", plot, p.mark, el("span", "span", "2 h")));
  reading.addEventListener("click", () => title.click());
  const figures = el("dl", "figures", el("dt", "", "Low"), p.gauge, p.fraction, el("dt", "", "Next hour"), p.advice, p.chance);
  const root = el("article", "tile", el("div", "face", title, reading, figures, p.alarms));
  root.dataset.bed = root.ariaLabel = name;
  return { root, ...p };
}

function drawTrend(view, { trend, limits }) {
  const endS = trend.at(-1)?.[0] ?? 0;
  const values = trend.flatMap(([, value]) => value ?? []);
  const y = scale(Math.min(35, ...values), Math.max(100, ...values), 97, 2);
  view.trace.setAttribute("d", tracePath(trend, scale(endS - TREND_S, endS, 0, 99), y));
  if (!limits) return;
  const lineY = y(limits.low_mmhg);
  view.under.setAttribute("y", lineY);
  for (const end of ["y1", "y2"]) view.limit.setAttribute(end, lineY);
  view.mark.style.top = `${lineY}%`;
  setText(view.mark, String(limits.low_mmhg));
  view.gauge.children[1].style.left = gaugeAt(limits.clear_fraction);
  view.gauge.children[2].style.left = gaugeAt(limits.risk_fraction);
  view.gauge.title = `Maybe from ${percent(limits.clear_fraction, 2)}, risk above ${percent(limits.risk_fraction, 2)}`;
}

// The last minute that was measured, and how long ago, counting the time for which the feed has been silent.
function lastMeasured(tile, now) {
  const last = tile.trend.findLast(([, mmhg]) => mmhg != null);
  const noted = tile.alarms.find((alarm) => alarm.last_map != null); // it may be older than the trend
  if (!last && !noted) return null;
  const [endS, mmhg] = last ?? [noted.elapsed_s - (Date.parse(noted.time) - Date.parse(noted.last_map_at)) / 1000, noted.last_map];
  const silentAt = tile.alarms.find((alarm) => alarm.condition === "feed-silent")?.raised_at;
  return { mmhg, ageS: tile.elapsed_s - endS + (silentAt ? now - Date.parse(silentAt) / 1000 : 0) };
}

function adviceText(forecast, lowNow) {
  if (!forecast) return "No forecast";
  if (forecast.in_episode) return "In an episode";
  if (forecast.warning) return "◆ Episode possible";
  return lowNow ? "See current MAP" : "No warning";
}

export function showTile(view, tile, { now, stale }) {
  const notLive = stale ? "stale" : tile.not_live;
  const status = notLive ? null : tile.status;
  const map = notLive ? null : tile.map;
  const alarms = tile.alarms.filter((alarm) => alarm.kind !== "advisory"); // the forecast has a row of its own
  const top = alarms[0];
  const pausedUntil = !stale && tile.care?.paused_until;
  const forecast = status?.forecast;
  const lowNow = status?.map <= tile.limits?.low_mmhg || tile.alarms.some((alarm) => alarm.kind === "physiological" && alarm.priority === "high");
  const level = status?.level ?? "unknown";

  setClass(view.root, "tile", top?.priority, top && calls(top) && "ringing", notLive && "not-live");
  view.demo.hidden = !tile.status?.demo;
  const urgency = top && `${MARKS[top.priority]} ${top.priority.toUpperCase()}`;
  const paused = pausedUntil && `PAUSED ${age(Date.parse(pausedUntil) / 1000 - now)}`;
  setText(view.headline, paused || notLive?.toUpperCase() || urgency || (map == null ? "No signal" : LEVELS[level] || level));

  setText(view.map, map == null ? NONE : map.toFixed(0));
  setClass(view.map, "map", map == null ? "is-none" : Math.round(map) <= tile.limits?.low_mmhg && "is-low");
  const pulse = status?.systolic && status.diastolic ? `${status.systolic.toFixed(0)} / ${status.diastolic.toFixed(0)}` : "\u00a0";
  setText(view.detail, notLive === "standby" ? "Not monitored" : notLive ? "Not current" : map == null ? sentence(tile.quality ?? "no value") : pulse);
  if (view.trend !== tile.trend) drawTrend(view, tile);
  view.trend = tile.trend;

  setClass(view.gauge, "gauge", { maybe: "low", risk: "medium" }[level]);
  view.gauge.firstChild.style.width = gaugeAt(status?.low_fraction);
  setText(view.fraction, percent(status?.low_fraction, 1));
  setClass(view.advice, "advice", (forecast?.warning || forecast?.in_episode) && "warning");
  setText(view.advice, adviceText(forecast, lowNow));
  setText(view.chance, forecast && !forecast.in_episode ? chance(forecast.probability) : NONE);
  const lastMap = (notLive || status?.map == null) && lastMeasured(tile, now);
  showAlarms(view.alarms, alarms, { bed: tile.bed, elapsedS: tile.elapsed_s, now, stale, lastMap });
}
