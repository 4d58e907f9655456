// Says NOT MONITORING, and sounds, unless the page keeps reporting that it shows the ward as it stands.
// It is loaded by itself, so that a fault in the rest of the page cannot take it along.

import { byId, setText } from "./dom.js";
import { sound, soundUnlessPutOff } from "./sound.js";

const FRESH_MS = 3000;
const HUNG_MS = 10000;
export const FAULT = "This page has stopped working. Load it again.";

// By both clocks: one may be set back, and the other stands still while the computer sleeps.
export const stamp = () => ({ wall: Date.now(), steady: performance.now() });
export const isOld = ({ wall, steady }) => Math.max(Date.now() - wall, performance.now() - steady) > FRESH_MS;

export const ticks = new EventTarget();
const banner = byId("stale");
// The browser runs this by itself while no script does: in a hang, or behind the print dialog.
const hung = byId("hung").animate({ opacity: [0, 1] }, { delay: HUNG_MS, duration: 100, fill: "both" });
let last = { at: stamp(), trouble: banner.dataset.ifSilent ?? "Connecting…", calls: [], isStarting: true };
let heard = new Set();

function check() {
  const isBroken = isOld(last.at);
  const trouble = isBroken ? (banner.dataset.ifSilent ?? FAULT) : last.trouble;
  setText(banner, trouble ? `NOT MONITORING. ${trouble}` : "");
  document.body.classList.toggle("stale", trouble != null);
  document.body.classList.toggle("broken", isBroken);
  const count = last.calls.length ? `(${last.calls.length}) ` : "";
  document.title = `${trouble ? "NOT MONITORING · " : count}AHE monitor`;
  const isLost = trouble != null && (isBroken || !last.isStarting);
  const calls = isLost ? [{ id: "lost", priority: "high" }] : last.calls;
  const priority = ["high", "medium"].find((one) => calls.some((call) => call.priority === one));
  const isNew = calls.some((call) => !heard.has(call.id));
  heard = new Set(calls.map((call) => call.id));
  sound(priority, isNew);
  soundUnlessPutOff(HUNG_MS / 1000);
  hung.currentTime = 0;
}

// To be called once all is drawn. `trouble` says why it is not current, or is null.
export function report(trouble, calls) {
  last = { at: stamp(), trouble, calls, isStarting: false };
  check();
}

function tick() {
  ticks.dispatchEvent(new Event("tick"));
  check();
}

setInterval(tick, 1000); // in case the worker cannot start
new Worker("/static/tick.js").addEventListener("message", tick);
// Browsers are slower to put a tab to sleep if it holds a lock.
navigator.locks?.request("awake", { mode: "shared" }, () => new Promise(() => {}));
