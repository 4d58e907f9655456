// A list of alarms, each with its age and its acknowledge button.

import { el, setClass, setText } from "./dom.js";
import { act, session, tell } from "./session.js";
import { alarmName, callOf, calls, duration, isTest, lookOf, whole } from "./words.js";

function acknowledge(id) {
  act("ack", { id }).catch((error) => tell(`The acknowledgement was not confirmed: ${error.message}`));
}

// A button belongs to one alarm, so a press that began on one can never acknowledge its successor.
export function acknowledgeButton(id) {
  const button = el("button");
  button.addEventListener("click", () => button.ariaDisabled === "true" || acknowledge(id));
  return button;
}

export function showAcknowledge(button, alarm, label, isStale) {
  const acknowledged = alarm.state === "acknowledged";
  button.hidden = alarm.priority === "low" || (session.role !== "act" && !acknowledged);
  setText(button, alarm.paused ? "Paused" : acknowledged ? `✓ ${alarm.acknowledged_by}` : "Acknowledge");
  button.ariaDisabled = String(acknowledged || isStale);
  button.ariaLabel = acknowledged ? null : label;
  button.dataset.call = callOf(alarm);
}

function makeRow(id) {
  const row = el("div", "", el("span", "what"), el("span", "age"), acknowledgeButton(id));
  row.dataset.id = id;
  return row;
}

function ageText(alarm, { now, stale, elapsedS = 0, lastMap = null }) {
  if (stale) return "last known";
  if (alarm.cuff_map != null) {
    const takenS = Date.parse(alarm.cuff_at) / 1000;
    const newestS = Date.parse(alarm.time) / 1000 + elapsedS - alarm.elapsed_s; // by the monitor's clock
    return `cuff ${whole(alarm.cuff_map)}, ${duration(Math.max(now, newestS) - takenS)} ago`;
  }
  if (lastMap && alarm.kind === "physiological")
    return `was ${whole(lastMap.mmhg)}, ${duration(lastMap.ageS)} ago`;
  return duration(alarm.raised_at ? now - Date.parse(alarm.raised_at) / 1000 : elapsedS - alarm.raised_s);
}

export function showAlarms(list, alarms, context) {
  for (const row of [...list.children]) {
    if (!alarms.some((alarm) => alarm.id === row.dataset.id)) row.remove();
  }
  alarms.forEach((alarm, at) => {
    const row =
      [...list.children].find((old) => old.dataset.id === alarm.id) ?? list.appendChild(makeRow(alarm.id));
    const [what, since, button] = row.children;
    setClass(row, "alarm", lookOf(alarm), alarm.state, at === 0 && !isTest(alarm) && "top");
    // A small tile has room for one, so the real one that sounds.
    row.style.order = calls(alarm) && !isTest(alarm) ? at : alarms.length + at;
    row.title = alarm.message;
    setText(what, alarm.bed === "*" ? `${alarmName(alarm)}: ${alarm.message}` : alarmName(alarm));
    setText(since, ageText(alarm, context));
    showAcknowledge(button, alarm, `Acknowledge ${alarmName(alarm)}, ${context.bed}`, context.stale);
  });
}
