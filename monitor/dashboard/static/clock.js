// The time now, and a stay's times: by the unit's clock where the data has one, and otherwise not like a clock.

import { duration } from "./words.js";

const formats = new Map();
let aheadMs = null;

// The page goes by the system's clock, as the alarms do, since a browser's may be wrong.
export function setNow(seconds) {
  aheadMs = 1000 * seconds - performance.now();
}
export const now = () => (aheadMs == null ? null : performance.now() + aheadMs);

export function timeOfDay(date, timeZone) {
  if (!formats.has(timeZone)) {
    formats.set(timeZone, new Intl.DateTimeFormat("en-GB", { timeZone, timeStyle: "medium" }));
  }
  return formats.get(timeZone).format(date);
}

export function clockOf({ origin, zone }) {
  const reading = (elapsedS) => timeOfDay(Date.parse(origin) + 1000 * elapsedS, zone);
  return {
    text: (elapsedS) => (zone ? reading(elapsedS).slice(0, 5) : `+${duration(elapsedS)}`),
    tick(elapsedS, stepS) {
      if (zone) return this.text(elapsedS);
      return stepS >= 3600 ? `+${elapsedS / 3600} h` : `+${elapsedS / 60} min`;
    },
    // How far that moment is past midnight, so that ticks fall on round times.
    pastS: (elapsedS) =>
      zone
        ? reading(elapsedS)
            .split(":")
            .reduce((sum, part) => 60 * sum + Number(part), 0)
        : elapsedS,
  };
}
