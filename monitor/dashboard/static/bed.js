// One bed in full. All of it is fetched from the daemon, so it does not matter when the page was opened.

import { address, get } from "./api.js";
import { drawHistogram, followPointer } from "./charts.js";
import { button, byId, el, setClass, setText, tableRow } from "./dom.js";
import { makeTile, showTile } from "./tile.js";
import { clearTrends, drawTrends } from "./trends.js";
import { openStrip, showWave } from "./wave.js";
import { alarmName, duration, hasPatient, isOfPlace } from "./words.js";

const RANGES_H = [2, 6, 12, 24];
let hours = 6;
let open = null;
let pickInHistogram = (_x) => null;

const redrawCursor = followPointer(byId("histogram-panel"), byId("histogram-readout"), (x) =>
  pickInHistogram(x),
);
for (const range of RANGES_H) {
  byId("ranges").append(
    button(`${range} h`, () => {
      hours = range;
      draw();
    }),
  );
}

function alarmDetail(alarm) {
  if (alarm.state !== "acknowledged") return alarm.message;
  const waited = alarm.waited_s == null ? "" : ` after ${duration(alarm.waited_s)}`;
  return alarm.paused ? `Paused by ${alarm.acknowledged_by}` : `By ${alarm.acknowledged_by}${waited}`;
}

function targetAt({ elapsed_s }) {
  const status = open.course.statuses.find((one) => one.elapsed_s >= elapsed_s);
  return status?.low_mmhg ?? open.window.low_mmhg;
}

function alarmRow(entry) {
  const { alarm, at } = entry;
  const state = alarm.paused ? "paused" : alarm.state === "superseded" ? "replaced" : alarm.state;
  const wave = entry.has_strip
    ? button("Wave", () => openStrip(entry, targetAt(alarm)), `Wave before ${alarmName(alarm)}, ${at.text}`)
    : "";
  return tableRow(alarm.priority, at.text, alarmName(alarm), state, alarmDetail(alarm), wave);
}

function actionRow({ at, action, by, text }) {
  return tableRow("action", at.text, action === "note" ? "Note" : "Action", by ?? "", text, "");
}

function listHistory({ alarms, actions }) {
  const rows = [
    ...actions.map((entry) => [entry.at, actionRow(entry)]),
    ...alarms.map((entry) => [entry.at, alarmRow(entry)]),
  ];
  const newestFirst = rows
    .sort(([a], [b]) => a.elapsed_s - b.elapsed_s)
    .map(([, row]) => row)
    .reverse();
  byId("history").replaceChildren(...(rows.length ? newestFirst : [tableRow("", "No alarms or actions")]));
}

function showAdvice(status) {
  const verdict = ({ positive, lacks }) =>
    positive == null ? `No verdict: lacks ${lacks}` : positive ? "◆ Episode expected" : "None expected";
  byId("reasons").replaceChildren(
    ...(status?.forecast?.reasons ?? ["No current forecast"]).map((text) => el("li", "", text)),
  );
  byId("methods").replaceChildren(
    ...Object.entries(status?.methods ?? {}).flatMap(([name, result]) => [
      el("dt", "", name),
      el("dd", result.positive ? "positive" : "", verdict(result)),
    ]),
  );
}

function draw() {
  for (const [at, range] of RANGES_H.entries())
    byId("ranges").children[at].ariaPressed = String(range === hours);
  if (!open?.window || !open.course) return;
  const { width, height } = byId("trends").getBoundingClientRect();
  const shape = `${hours} ${width} ${height}`;
  if (open.drawn !== open.course || open.shape !== shape) drawTrends(open.course, open.window, hours);
  pickInHistogram = drawHistogram(byId("histogram"), open.window);
  redrawCursor();
  // Only if it has changed, or a button would be replaced under a finger.
  const listed = JSON.stringify([open.course.alarms, open.course.actions]);
  if (open.listed !== listed) listHistory(open.course);
  Object.assign(open, { drawn: open.course, shape, listed });
}

async function refresh(shown, bed) {
  const mark = [bed.status?.seq, bed.care?.seq, ...bed.alarms.map((alarm) => alarm.seq)].join();
  shown.busy = true;
  try {
    shown.window = await get("window", { bed: bed.bed });
    if (shown.mark !== mark) shown.course = await get("stay", { bed: bed.bed }, 15000);
    Object.assign(shown, { mark, fetchedFor: bed, error: null });
  } catch (error) {
    shown.error = error.message;
  }
  shown.busy = false;
}

function begin(name, stay) {
  open = { name, stay, view: makeTile(name) };
  byId("bed-tile").replaceChildren(open.view.root);
  for (const old of document.querySelectorAll("#bed .panel svg, #history, #quality-note, #readout"))
    old.replaceChildren();
  clearTrends();
  byId("bed-handover").setAttribute("href", `#${new URLSearchParams({ handover: "", bed: name })}`);
  byId("bed-report").setAttribute("href", address("report", { bed: name }));
  byId("back").focus();
}

export function showBed(name, state) {
  const bed = state.beds.get(name);
  const isLive = bed != null && !state.stale && !bed.not_live;
  showWave(isLive ? bed : null);
  if (name == null) {
    open = null;
    return;
  }
  if (open?.name !== name || open.stay !== bed?.stay) begin(name, bed?.stay);
  showTile(open.view, bed ?? { bed: name, not_live: "no patient", alarms: [], trend: [] }, state);
  showAdvice(isLive ? bed.status : null);
  const isCurrent = isLive && !open.error;
  setClass(byId("bed"), !isCurrent && "not-live", !hasPatient(bed) && "empty");
  setText(
    byId("histogram-note"),
    `${isCurrent ? "live, last" : "NOT CURRENT:"} ${(open.window?.window_s ?? 1800) / 60} min`,
  );
  // The bed's own alarms are not in the patient's history, which gives the reasons for the rest.
  const notes = [
    ...(bed?.alarms.filter(isOfPlace).map((alarm) => alarm.message) ?? []),
    open.error ? `The charts are not current: ${open.error}` : open.course?.timeline.description,
  ];
  setText(byId("bed-note"), notes.filter(Boolean).join(" · "));
  draw();
  if (hasPatient(bed) && !state.stale && !open.busy && open.fetchedFor !== bed) refresh(open, bed).then(draw);
}
