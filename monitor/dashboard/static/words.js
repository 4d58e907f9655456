// How figures and alarms are worded. Priority is never shown by colour alone.

export const NONE = "--";
export const MARKS = { high: "!!!", medium: "!!", low: "!" };
export const LEVELS = { clear: "Clear", maybe: "Maybe", risk: "Risk", unknown: "Level unknown" };

const CONDITIONS = {
  forecast: "Episode possible",
  maybe: "Some low MAP",
  fall: "MAP far under target",
  risk: "AHE risk",
  episode: "AHE episode",
  severe: "Severe low MAP",
};

export const sentence = (text) => text[0].toUpperCase() + text.slice(1).replaceAll("-", " ");
export const conditionName = (alarm) => CONDITIONS[alarm.condition] ?? sentence(alarm.condition);
export const alarmName = (alarm) => `${MARKS[alarm.priority] ?? "!"} ${conditionName(alarm)}`;
export const percent = (share, digits = 0) => (share == null ? NONE : `${(share * 100).toFixed(digits)}%`);
export const chance = (probability) => (probability < 0.01 ? "<1%" : percent(probability));

export const calls = (alarm) => alarm.state === "raised" && alarm.priority !== "low";

export function clock(seconds) {
  const minutes = Math.floor(seconds / 60);
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}`;
}

export function age(seconds) {
  if (seconds < 60) return `${Math.max(Math.floor(seconds), 0)} s`;
  return seconds < 3600 ? `${Math.floor(seconds / 60)} min` : `${clock(seconds)} h`;
}
