// How figures and alarms are worded. Priority is never shown by colour alone.

import { session } from "./session.js";

export const NONE = "--";
export const MARKS = { high: "!!!", medium: "!!", low: "!" };

const NOT_LIVE = {
  "feed silent": "no data",
  "feed ended": "monitor stopped",
  "waiting for feed": "waiting for monitor",
  "daemon lost": "not current",
};

export const notLiveText = (bed) => (NOT_LIVE[bed.not_live] ?? bed.not_live ?? "").toUpperCase();
export const sentence = (text) => text[0].toUpperCase() + text.slice(1).replaceAll("-", " ");
export const conditionName = (alarm) => session.condition_names[alarm.condition] ?? sentence(alarm.condition);
export const alarmName = (alarm) =>
  isTest(alarm) ? conditionName(alarm) : `${MARKS[alarm.priority] ?? "!"} ${conditionName(alarm)}`;
export const whole = (value) => (value == null ? NONE : value.toFixed(0));
export const percent = (share, digits = 0) => (share == null ? NONE : `${(share * 100).toFixed(digits)}%`);
export const twoDigits = (number) => String(number).padStart(2, "0");

export const calls = (alarm) => alarm.state === "raised" && alarm.priority !== "low";
// Release 1.1.0 gives calls no id. There each event of a calling alarm may be a new call.
export const callOf = (alarm) => alarm.call ?? `${alarm.id} ${alarm.seq}`;
export const isTest = (alarm) => alarm.condition === "test";
export const testsOf = (bed) => bed.alarms.filter(isTest);
// The real ones. The forecast has a place of its own.
export const alarmsOf = (bed) => bed.alarms.filter((alarm) => alarm.kind !== "advisory" && !isTest(alarm));
// A test has neither the colour nor the mark of a priority.
export const lookOf = (alarm) => (isTest(alarm) ? "test" : alarm.priority);
export const isOfPlace = (alarm) => session.place_conditions.includes(alarm.condition);
// An empty bed is listed while it has an alarm of its own.
export const hasPatient = (bed) => Boolean(bed?.stay);
export const isAlarming = (bed) => alarmsOf(bed).some((alarm) => alarm.priority !== "low");

export function chance(share) {
  if (share == null) return NONE;
  return share < 0.01 ? "<1%" : share > 0.99 ? ">99%" : percent(share);
}

export function duration(seconds) {
  const minutes = Math.floor(seconds / 60);
  if (seconds < 60) return `${Math.max(Math.floor(seconds), 0)} s`;
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${twoDigits(minutes % 60)} min`;
}
