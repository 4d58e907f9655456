// Keeps the page's copy of the ward, and knows when that copy is too old to show.

import { followWard, openActions } from "./actions.js";
import { showAlarms } from "./alarms.js";
import { get } from "./api.js";
import { showBed } from "./bed.js";
import { byId, setText } from "./dom.js";
import { showHandover } from "./handover.js";
import { showHeader } from "./header.js";
import { forgetOldName, loadSession, session } from "./session.js";
import { showWard } from "./ward.js";

const FRESH_MS = 3000;
const MARGINS = 16;

const state = {
  beds: new Map(),
  seen: new Set(),
  daemonAlarms: [],
  absent: [],
  trouble: "connecting",
  stale: true,
  now: 0,
};
// When the last answered request was sent: an answer that was long on its way is not fresh.
let askedAt = Date.now();
let opened = null;

function take(ward) {
  const changed = new Map(ward.beds.map((bed) => [bed.bed, bed]));
  for (const bed of ward.beds) {
    bed.trend ??= state.beds.get(bed.bed).trend;
    state.seen.add(bed.bed);
  }
  state.beds = new Map(ward.order.map((name) => [name, changed.get(name) ?? state.beds.get(name)]));
  Object.assign(state, {
    daemonAlarms: ward.daemon_alarms,
    absent: ward.absent,
    trouble: ward.trouble,
    now: ward.now,
  });
}

function render() {
  const trouble =
    Math.abs(Date.now() - askedAt) > FRESH_MS ? "no connection to the dashboard" : state.trouble;
  const place = new URLSearchParams(location.hash.slice(1));
  const bed = place.get("bed");
  const view = place.has("handover") ? "handover" : bed == null ? "ward" : "bed";
  state.stale = trouble != null;
  setText(
    byId("stale"),
    state.stale ? `NOT MONITORING. Nothing here is current: ${trouble.split(" at tcp")[0]}` : "",
  );
  document.body.classList.toggle("stale", state.stale);
  for (const id of ["ward", "bed", "handover"]) byId(id).hidden = id !== view;
  byId("empty").hidden = view !== "ward" || state.stale || state.beds.size > 0 || session.plan.length > 0;
  showAlarms(byId("daemon-alarms"), state.daemonAlarms, { ...state, bed: "daemon" });
  forgetOldName();
  showHeader(state);
  followWard(state);
  const [above, below] = [byId("top").offsetHeight, byId("messages").offsetHeight];
  document.body.style.setProperty("--above", `${above}px`);
  document.body.style.setProperty("--below", `${below}px`);
  if (view === "ward") showWard(state, innerHeight - above - below - MARGINS, opened);
  else byId("beyond").hidden = true;
  showBed(view === "bed" ? bed : null, state);
  showHandover(view === "handover", bed);
  opened = bed;
}

async function follow() {
  for (let cursor = ""; ; ) {
    try {
      if (!cursor) await loadSession();
      const sentAt = Date.now();
      const ward = await get("beds", { cursor }, 2500);
      take(ward);
      [cursor, askedAt] = [ward.cursor, sentAt];
      render();
    } catch {
      // Whatever went wrong, the page is not to be trusted until the whole ward has been shown again.
      [cursor, state.trouble] = ["", "no connection to the dashboard"];
      await new Promise((resolve) => setTimeout(resolve, 1000));
    }
  }
}

byId("admit-new").addEventListener("click", () => openActions({ bed: "" }));
addEventListener("keydown", (event) => {
  if (event.key === "Escape" && !document.querySelector("dialog[open]")) location.hash = "";
});
for (const event of ["hashchange", "resize", "visibilitychange"]) addEventListener(event, render);
setInterval(() => (state.trouble || Math.abs(Date.now() - askedAt) > FRESH_MS) && render(), 250);
follow();
