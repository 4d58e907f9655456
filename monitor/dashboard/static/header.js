// What every view shows of the whole ward: each bed that is calling, and how many are not.

import { acknowledgeButton, showAcknowledge } from "./alarms.js";
import { now, timeOfDay } from "./clock.js";
import { byId, el, setClass, setText } from "./dom.js";
import { session } from "./session.js";
import { linkTo } from "./tile.js";
import {
  alarmName,
  alarmsOf,
  callOf,
  calls,
  conditionName,
  hasPatient,
  isTest,
  lookOf,
  testsOf,
  whole,
} from "./words.js";

const MAX_NAMED = 12;
const bar = byId("calls");
const cells = new Map();
let announced = new Set();

function makeCell(id) {
  const parts = { bed: el("b"), map: el("span"), what: el("span", "why") };
  const link = el(
    "a",
    "",
    el("span", "where", parts.bed, parts.map),
    el("span", "unseen", " · "),
    parts.what,
  );
  const button = acknowledgeButton(id);
  return { ...parts, link, button, root: el("div", "", link, button) };
}

function showCell(cell, bed, alarm, isFirst) {
  setClass(cell.root, "call", lookOf(alarm), calls(alarm) && "ringing");
  cell.link.id = isFirst ? "urgent" : "";
  cell.link.href = linkTo(bed.bed);
  setText(cell.bed, bed.bed);
  setText(cell.map, bed.map == null || isTest(alarm) ? "" : ` · MAP ${whole(bed.map)}`);
  setText(cell.what, alarmName(alarm));
  showAcknowledge(cell.button, alarm, `Acknowledge ${bed.bed}: ${alarmName(alarm)}`, false);
}

// While nobody calls, it names the sickest patient who has a medium or high alarm. Tests come last.
function showCalls(beds) {
  const having = (wanted) => beds.map((bed) => [bed, alarmsOf(bed).find(wanted)]).filter(([, one]) => one);
  const calling = having(calls);
  const tests = beds.flatMap((bed) => testsOf(bed).map((alarm) => [bed, alarm]));
  const real = calling.length ? calling : having((alarm) => alarm.priority !== "low").slice(0, 1);
  const listed = [...real, ...tests];
  for (const [id, cell] of cells) {
    if (listed.some(([, alarm]) => alarm.id === id)) continue;
    cell.root.remove();
    cells.delete(id);
  }
  listed.forEach(([bed, alarm], at) => {
    if (!cells.has(alarm.id)) cells.set(alarm.id, makeCell(alarm.id));
    const cell = cells.get(alarm.id);
    showCell(cell, bed, alarm, at === 0);
    if (bar.children[at] !== cell.root) bar.insertBefore(cell.root, bar.children[at]);
  });
  byId("no-calls").hidden = calling.length + tests.length > 0;
}

function showCounts(beds) {
  const isCalling = (bed) => alarmsOf(bed).some(calls);
  const isSeen = (alarm) => alarm.state === "acknowledged" && !alarm.paused && alarm.priority !== "low";
  const counts = {
    calling: isCalling,
    acknowledged: (bed) => !isCalling(bed) && alarmsOf(bed).some(isSeen),
    paused: (bed) => bed.care?.paused_until,
    "not monitored": (bed) => bed.not_live,
  };
  const parts = Object.entries(counts)
    .filter(([, holds]) => beds.some(holds))
    .map(([word, holds]) => `${beds.filter(holds).length} ${word}`);
  setText(byId("counts"), [`${beds.length} ${beds.length === 1 ? "bed" : "beds"}`, ...parts].join(" · "));
}

function showAbsent({ absent, stale }) {
  const more = absent.length > MAX_NAMED ? ` and ${absent.length - MAX_NAMED} more` : "";
  setText(
    byId("absent"),
    `!! NOT MONITORED. The system does not have: ${absent.slice(0, MAX_NAMED).join(", ")}${more}`,
  );
  byId("absent").hidden = stale || !absent.length;
}

function announce(ringing) {
  const fresh = ringing.filter((alarm) => !announced.has(callOf(alarm))).slice(0, 3);
  const texts = fresh.map((alarm) => `${alarm.bed === "*" ? "System" : alarm.bed}: ${conditionName(alarm)}`);
  // As new nodes, so that a second call in the same words is read out too.
  if (fresh.length) byId("spoken").replaceChildren(texts.join(". "));
  announced = new Set(ringing.map(callOf));
}

// Returns the calls that are to be heard.
export function showHeader(state) {
  const beds = [...state.beds.values()];
  const real = [...state.daemonAlarms, ...beds.flatMap(alarmsOf)].filter(calls);
  // A test's high tone must not take the place of a real call's.
  const ringing = real.length ? real : beds.flatMap(testsOf).filter(calls);
  setText(byId("clock"), now() ? timeOfDay(now(), session.zone) : "");
  showCalls(state.stale ? [] : beds);
  showCounts(beds.filter((bed) => hasPatient(bed) || alarmsOf(bed).length));
  showAbsent(state);
  announce(ringing);
  return ringing.map((alarm) => ({ id: callOf(alarm), priority: alarm.priority }));
}
