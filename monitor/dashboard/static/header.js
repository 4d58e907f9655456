// What every view shows of the whole ward: its most urgent bed, the count of alarms, and the sound.

import { timeOfDay } from "./clock.js";
import { byId, el, setClass, setText } from "./dom.js";
import { session } from "./session.js";
import { sound } from "./sound.js";
import { linkTo } from "./tile.js";
import { MARKS, alarmName, alarmsOf, calls, conditionName, whole } from "./words.js";

const MAX_NAMED = 12;
let announced = new Set();

function showMostUrgent(state) {
  const link = byId("urgent");
  const bed = state.beds.values().next().value;
  const top = bed && !state.stale && alarmsOf(bed)[0];
  link.hidden = !top || top.priority === "low";
  if (link.hidden) return;
  link.setAttribute("href", linkTo(bed.bed));
  setClass(link, top.priority, calls(top) && "ringing");
  setText(
    link,
    [bed.bed, bed.map != null && `MAP ${whole(bed.map)}`, alarmName(top)].filter(Boolean).join(" · "),
  );
}

function showCounts(state, alarms) {
  const chips = [["beds", `${state.beds.size} ${state.beds.size === 1 ? "bed" : "beds"}`]];
  for (const [priority, mark] of Object.entries(MARKS)) {
    const count = alarms.filter((alarm) => alarm.priority === priority).length;
    if (count) chips.push([priority, `${count} × ${mark}`]);
  }
  byId("counts").replaceChildren(...(state.stale ? [] : chips).map(([kind, text]) => el("span", kind, text)));
}

function showAbsent({ absent, stale }) {
  const more = absent.length > MAX_NAMED ? ` and ${absent.length - MAX_NAMED} more` : "";
  setText(
    byId("absent"),
    `!! NOT MONITORED. The daemon does not have: ${absent.slice(0, MAX_NAMED).join(", ")}${more}`,
  );
  byId("absent").hidden = stale || !absent.length;
}

function announce(state, alarms) {
  const ringing = alarms.filter(calls);
  document.title = `${state.stale ? "STALE · " : ringing.length ? `(${ringing.length}) ` : ""}AHE monitor`;
  const fresh = ringing.filter((alarm) => !announced.has(alarm.id)).slice(0, 3);
  if (fresh.length)
    setText(byId("spoken"), fresh.map((alarm) => `${alarm.bed}: ${conditionName(alarm)}`).join(". "));
  announced = new Set(ringing.map((alarm) => alarm.id));
  const isHigh = state.stale || ringing.some((alarm) => alarm.priority === "high");
  sound(isHigh ? "high" : ringing.length ? "medium" : null, fresh.length > 0);
}

export function showHeader(state) {
  const alarms = [...state.daemonAlarms, ...[...state.beds.values()].flatMap(alarmsOf)];
  setText(byId("clock"), timeOfDay(Date.now(), session.zone));
  showMostUrgent(state);
  showCounts(state, alarms);
  showAbsent(state);
  announce(state, alarms);
}
