// A list of alarms, each with its age and its acknowledge button.

import { ask } from "./api.js";
import { byId, el, nameField, setClass, setText } from "./dom.js";
import { age, alarmName } from "./words.js";

let problemTimer;

async function acknowledge(id) {
  const body = JSON.stringify({ id, by: nameField.value.trim() || "dashboard" });
  try {
    await ask("/api/ack", { method: "POST", headers: { "Content-Type": "application/json" }, body });
  } catch (error) {
    const problem = byId("problem");
    problem.textContent = `The acknowledgement was not confirmed: ${error.message}`;
    problem.hidden = false;
    clearTimeout(problemTimer);
    problemTimer = setTimeout(() => (problem.hidden = true), 6000);
  }
}

// A row belongs to one alarm, so a press that began on one can never acknowledge its successor.
function makeRow(id) {
  const button = el("button");
  button.addEventListener("click", () => button.ariaDisabled === "true" || acknowledge(id));
  const row = el("div", "", el("span", "what"), el("span", "age"), button);
  row.dataset.id = id;
  return row;
}

export function showAlarms(list, alarms, { bed, now, stale, elapsedS = 0, lastMap = null }) {
  for (const row of [...list.children]) {
    if (!alarms.some((alarm) => alarm.id === row.dataset.id)) row.remove();
  }
  alarms.forEach((alarm, at) => {
    const row = [...list.children].find((old) => old.dataset.id === alarm.id) ?? list.appendChild(makeRow(alarm.id));
    const [what, since, button] = row.children;
    const acknowledged = alarm.state === "acknowledged";
    const ageS = alarm.raised_at ? now - Date.parse(alarm.raised_at) / 1000 : elapsedS - alarm.raised_s;
    setClass(row, "alarm", alarm.priority, alarm.state);
    row.style.order = at;
    row.title = alarm.message;
    setText(what, alarm.bed === "*" ? `${alarmName(alarm)}: ${alarm.message}` : alarmName(alarm));
    const last = alarm.kind === "physiological" && lastMap;
    setText(since, stale ? "last known" : last ? `was ${last.mmhg.toFixed(0)}, ${age(last.ageS)} ago` : age(ageS));
    button.hidden = alarm.priority === "low";
    setText(button, alarm.paused ? "Paused" : acknowledged ? `✓ ${alarm.acknowledged_by}` : "Acknowledge");
    button.ariaDisabled = String(acknowledged || stale);
    button.ariaLabel = acknowledged ? null : `Acknowledge ${alarmName(alarm)}, ${bed}`;
  });
}
