// Keeps the page's copy of the ward, and knows when that copy is too old to show.

import { showAlarms } from "./alarms.js";
import { request } from "./api.js";
import { showBed } from "./bed.js";
import { byId, el, nameField, setText } from "./dom.js";
import { sound } from "./sound.js";
import { showWard } from "./ward.js";
import { MARKS, calls, conditionName } from "./words.js";

const FRESH_MS = 3000;

const state = { tiles: new Map(), daemonAlarms: [], absent: [], trouble: "connecting", stale: true, now: 0 };
// When the last answered request was sent: an answer that was long on its way is not fresh.
let askedAt = Date.now();
let opened = null;
let announced = new Set();

function take(frame) {
  const changed = new Map(frame.tiles.map((tile) => [tile.bed, tile]));
  for (const tile of frame.tiles) tile.trend ??= state.tiles.get(tile.bed).trend;
  state.tiles = new Map(frame.beds.map((name) => [name, changed.get(name) ?? state.tiles.get(name)]));
  Object.assign(state, { daemonAlarms: frame.daemon_alarms, absent: frame.absent, trouble: frame.trouble, now: frame.now });
}

function showSummary(alarms) {
  const chips = [["beds", `${state.tiles.size} ${state.tiles.size === 1 ? "bed" : "beds"}`]];
  for (const [priority, mark] of Object.entries(MARKS)) {
    const count = alarms.filter((alarm) => alarm.priority === priority).length;
    if (count) chips.push([priority, `${mark} ${count} ${priority}`]);
  }
  const absent = state.absent.slice(0, 12).join(", ") + (state.absent.length > 12 ? ` and ${state.absent.length - 12} more` : "");
  setText(byId("absent"), `!! NOT MONITORED. The daemon does not have: ${absent}`);
  byId("absent").hidden = state.stale || !absent;
  byId("counts").replaceChildren(...(state.stale ? [] : chips).map(([kind, text]) => el("span", kind, text)));
  const ringing = alarms.filter(calls);
  document.title = `${state.stale ? "STALE · " : ringing.length ? `(${ringing.length}) ` : ""}AHE monitor`;
  const fresh = ringing.filter((alarm) => !announced.has(alarm.id)).slice(0, 3);
  if (fresh.length) setText(byId("spoken"), fresh.map((alarm) => `${alarm.bed}: ${conditionName(alarm)}`).join(". "));
  announced = new Set(ringing.map((alarm) => alarm.id));
  sound(state.stale || ringing.some((alarm) => alarm.priority === "high"));
}

function render() {
  const trouble = Math.abs(Date.now() - askedAt) > FRESH_MS ? "no connection to the dashboard" : state.trouble;
  const bed = new URLSearchParams(location.hash.slice(1)).get("bed");
  state.stale = trouble != null;
  setText(byId("stale"), state.stale ? `NOT MONITORING. Nothing here is current: ${trouble.split(" at tcp")[0]}` : "");
  document.body.classList.toggle("stale", state.stale);
  setText(byId("clock"), new Date().toLocaleTimeString([], { hourCycle: "h23" }));
  byId("ward").hidden = bed != null;
  byId("bed").hidden = bed == null;
  byId("empty").hidden = bed != null || state.stale || state.tiles.size > 0;
  showAlarms(byId("daemon-alarms"), state.daemonAlarms, { ...state, bed: "daemon" });
  showSummary([...state.daemonAlarms, ...[...state.tiles.values()].flatMap((tile) => tile.alarms)].filter((alarm) => alarm.kind !== "advisory"));
  const covered = byId("messages").offsetHeight;
  document.body.style.setProperty("--covered", `${covered}px`);
  if (bed == null) showWard(state, covered, opened);
  showBed(bed, state);
  opened = bed;
}

async function follow() {
  for (let cursor = ""; ; ) {
    const sentAt = Date.now();
    try {
      const frame = await request(`/api/ward?${new URLSearchParams({ cursor })}`);
      take(frame);
      [cursor, askedAt] = [frame.cursor, sentAt];
      render();
    } catch {
      // Whatever went wrong, the page is not to be trusted until a whole frame has been shown again.
      [cursor, state.trouble] = ["", "no connection to the dashboard"];
      await new Promise((resolve) => setTimeout(resolve, 1000));
    }
  }
}

nameField.value = localStorage.getItem("who") ?? "";
nameField.addEventListener("input", () => localStorage.setItem("who", nameField.value));
addEventListener("keydown", (event) => {
  if (event.key === "Escape") location.hash = "";
});
for (const event of ["hashchange", "resize", "visibilitychange"]) addEventListener(event, render);
setInterval(() => (state.trouble || Math.abs(Date.now() - askedAt) > FRESH_MS) && render(), 250);
follow();
