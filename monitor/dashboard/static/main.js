// Keeps the page's copy of the ward, and knows when that copy is too old to show.

import "./steady.js";
import { followWard, openActions } from "./actions.js";
import { showAlarms } from "./alarms.js";
import { LoggedOut, get } from "./api.js";
import { showBed } from "./bed.js";
import { setNow } from "./clock.js";
import { byId } from "./dom.js";
import { showHandover } from "./handover.js";
import { showHeader } from "./header.js";
import { showLogin } from "./login.js";
import { loadSession, session, showName } from "./session.js";
import { showWard } from "./ward.js";
import { FAULT, isOld, report, stamp, ticks } from "./watchdog.js";

const MARGINS = 16;
const RETRY_MS = 1000;
const ANSWERS_A_SESSION = 25; // someone else may have logged in, in another tab
const NO_CONNECTION = "This screen has no connection. Watch the bedside monitors.";
const NO_SYSTEM = "The monitoring system is not answering. Watch the bedside monitors.";
const LOGGED_OUT = "This screen has been logged out. Watch the bedside monitors.";

const state = {
  beds: new Map(),
  vacant: [],
  daemonAlarms: [],
  absent: [],
  trouble: null,
  stale: true,
  now: 0,
};
// When the last answered request was sent: an answer that was long on its way is not fresh.
let askedAt = stamp();
let opened = null;

function take(ward) {
  if (ward.now === state.now) throw new Error("something on the way repeats an old answer");
  const changed = new Map(ward.beds.map((bed) => [bed.bed, bed]));
  for (const bed of ward.beds) bed.trend ??= state.beds.get(bed.bed).trend;
  state.beds = new Map(ward.order.map((name) => [name, changed.get(name) ?? state.beds.get(name)]));
  Object.assign(state, {
    daemonAlarms: ward.daemon_alarms,
    absent: ward.absent,
    vacant: ward.vacant,
    trouble: ward.trouble == null ? null : NO_SYSTEM,
    now: ward.now,
  });
  setNow(ward.now);
}

function render() {
  const trouble = state.trouble ?? (isOld(askedAt) ? NO_CONNECTION : null);
  if (!trouble && !state.now) return; // the first answer is on its way
  const place = new URLSearchParams(location.hash.slice(1));
  const bed = place.get("bed");
  const view = place.has("handover") ? "handover" : bed == null ? "ward" : "bed";
  state.stale = trouble != null;
  showLogin(trouble === LOGGED_OUT);
  for (const id of ["ward", "bed", "handover"]) byId(id).hidden = id !== view;
  byId("empty").hidden = view !== "ward" || state.stale || state.beds.size > 0 || session.plan.length > 0;
  showAlarms(byId("daemon-alarms"), state.daemonAlarms, { ...state, bed: "system" });
  showName();
  const calls = showHeader(state);
  followWard(state);
  const [above, below] = [byId("top").offsetHeight, byId("messages").offsetHeight];
  document.documentElement.style.setProperty("--above", `${above}px`);
  document.documentElement.style.setProperty("--below", `${below}px`);
  if (view === "ward") showWard(state, innerHeight - above - below - MARGINS, opened);
  else byId("beyond").hidden = true;
  showBed(view === "bed" ? bed : null, state);
  showHandover(view === "handover", bed, state);
  opened = bed;
  report(trouble, calls);
}

function troubleOf(error) {
  if (error instanceof LoggedOut) return LOGGED_OUT;
  return error instanceof TypeError || error instanceof RangeError ? FAULT : NO_CONNECTION;
}

async function rest(ms) {
  for (const until = performance.now() + ms; performance.now() < until; )
    await new Promise((resolve) => ticks.addEventListener("tick", resolve, { once: true }));
}

async function follow() {
  for (let [cursor, answers] = ["", 0]; ; answers++) {
    try {
      if (!cursor || answers % ANSWERS_A_SESSION === 0) await loadSession();
      const sentAt = stamp();
      const ward = await get("beds", { cursor }, 2500);
      take(ward);
      [cursor, askedAt] = [ward.cursor, sentAt];
      render();
    } catch (error) {
      // Whatever went wrong, the page is not to be trusted until the whole ward has been shown again.
      [cursor, state.trouble] = ["", troubleOf(error)];
      await rest(RETRY_MS);
    }
  }
}

byId("admit-new").addEventListener("click", () => openActions({ bed: "" }));
for (const event of ["hashchange", "resize", "visibilitychange"]) addEventListener(event, render);
ticks.addEventListener("tick", () => (state.trouble || isOld(askedAt)) && render());
follow();
