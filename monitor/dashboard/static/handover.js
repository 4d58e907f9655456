// The hand-over, for the ward or for one bed. The server works out every figure.

import { address, get } from "./api.js";
import { byId, el, input, setText, tableRow } from "./dom.js";
import { session } from "./session.js";
import { linkTo } from "./tile.js";
import { NONE, alarmName, duration, whole } from "./words.js";

const REFRESH_MS = 60000;
const OUTCOMES = {
  calling: "still calling",
  escalated: "escalated, not acknowledged",
  ended: "ended, not acknowledged",
};

const minutes = (count) => (count ? duration(60 * count) : "0 min");
const ifMeasured = (value) => (stay) => (stay.figures.measured_min ? value(stay) : NONE);

const openText = (alarm) => alarmName(alarm) + (alarm.calling ? " (calling)" : "");
const isUrgent = (stay) => stay.open_alarms.some((alarm) => alarm.priority === "high");

// Each with whether it deserves the eye.
/** @type {[string, (stay: any) => string, ((stay: any) => unknown)?][]} */
const COLUMNS = [
  ["Alarms now", (stay) => stay.open_alarms.map(openText).join("\n") || "None", isUrgent],
  ["Target, mmHg", (stay) => stay.targets_mmhg.join(" → ") || NONE],
  ["Time under target", ifMeasured((stay) => minutes(stay.figures.under_target_min))],
  ["Area under target, mmHg·min", ifMeasured((stay) => whole(stay.figures.area_mmhg_min))],
  ["Average under target, mmHg", ifMeasured((stay) => stay.figures.twa_mmhg.toFixed(2))],
  ["Episodes", ifMeasured((stay) => String(stay.episodes.length)), (stay) => stay.episodes.length],
  ["Lowest MAP", ifMeasured(({ figures }) => `${whole(figures.lowest_mmhg)} at ${figures.lowest_at.text}`)],
  ["Calls", (stay) => String(stay.calls.length)],
  [
    "Acknowledged in: median, longest",
    ({ figures }) =>
      figures.median_wait_s == null
        ? NONE
        : `${duration(figures.median_wait_s)}, ${duration(figures.longest_wait_s)}`,
  ],
  [
    "Not monitored",
    ({ figures }) =>
      minutes(figures.unmonitored_min) +
      (figures.standby_min ? ` (standby ${minutes(figures.standby_min)})` : ""),
    ({ figures }) => figures.unmonitored_min - figures.standby_min >= 15,
  ],
];

let shown = null; // the query on show, and when it was asked

const title = (stay) => (stay.state === "monitoring" ? stay.bed : `${stay.bed} (${stay.state})`);
const cells = (tag, stay) =>
  COLUMNS.map(([, value, isNotable]) => el(tag, isNotable?.(stay) ? "notable" : "", value(stay)));

function outcome(call) {
  if (call.outcome === "acknowledged") return `acknowledged by ${call.by} after ${duration(call.waited_s)}`;
  return OUTCOMES[call.outcome] ?? `paused by ${call.by}`;
}

function entries(stay) {
  const listed = [
    ...stay.episodes.map((one) => [
      one.begin,
      "notable",
      "Episode",
      `${one.ongoing ? "Still under way" : `Low until ${one.end.text}`}, down to ${whole(one.lowest_mmhg)} mmHg`,
    ]),
    ...stay.calls.map((call) => [call.at, "", "Call", `${alarmName(call)}: ${outcome(call)}`]),
    ...stay.actions.map((done) => [
      done.at,
      done.action,
      done.action === "note" ? "Note" : "Action",
      done.by ? `${done.text} (${done.by})` : done.text,
    ]),
  ];
  listed.sort(([a], [b]) => a.elapsed_s - b.elapsed_s);
  return listed.map(([at, className, kind, text]) => tableRow(className, at.text, kind, text));
}

function card(stay) {
  const figures = cells("dd", stay).map((value, at) => el("div", "", el("dt", "", COLUMNS[at][0]), value));
  const rows = entries(stay);
  const heading = el(
    "h3",
    "",
    title(stay),
    el("span", "", `${stay.since.text} to ${stay.until.text} · ${stay.clock}`),
  );
  const list = rows.length
    ? el("table", "entries", el("tbody", "", ...rows))
    : el("p", "", "No episodes, calls, actions or notes.");
  return el("section", "panel stay", heading, el("dl", "", ...figures), list);
}

function overview(stays) {
  const head = el("tr", "", ...["Bed", ...COLUMNS.map(([name]) => name)].map((name) => el("th", "", name)));
  const rows = stays.map((stay) => {
    const link = Object.assign(el("a", "", title(stay)), { href: linkTo(stay.bed) });
    return el("tr", "", el("th", "", stay.state === "left" ? title(stay) : link), ...cells("td", stay));
  });
  const panel = el("div", "panel overview", el("table", "", el("thead", "", head), el("tbody", "", ...rows)));
  return Object.assign(panel, { tabIndex: 0, role: "region", ariaLabel: "All beds" });
}

function chosenQuery(bed) {
  const span = input("span").value;
  byId("custom-span").hidden = span !== "custom";
  const given = ["since", "until"].filter((id) => span === "custom" && input(id).value);
  const query = Object.fromEntries(given.map((id) => [id, `${input(id).value}:00`]));
  return { ...(bed == null ? {} : { bed }), hours: Number(span) || session.shift_hours, ...query };
}

function spanText({ hours, since = "", until = "" }) {
  const [from, to] = [since, until].map((text) => text.slice(0, 16).replace("T", " "));
  if (since) return `From ${from}${to && ` to ${to}`}`;
  return until ? `The ${hours} h to ${to}` : `The last ${hours} h`;
}

const dateAndTime = () =>
  new Date().toLocaleString("sv", { timeZone: session.zone, dateStyle: "short", timeStyle: "short" }); // as in ISO

async function load(asked) {
  try {
    const stays = await get("handover", asked.query, 60000);
    if (shown !== asked) return;
    // The worst first, and those who have left last.
    stays.sort(
      (a, b) =>
        Number(a.state === "left") - Number(b.state === "left") ||
        Number(isUrgent(b)) - Number(isUrgent(a)) ||
        b.figures.area_mmhg_min - a.figures.area_mmhg_min,
    );
    byId("stays").replaceChildren(...(stays.length > 1 ? [overview(stays)] : []), ...stays.map(card));
    setText(
      byId("handover-note"),
      `${stays.length ? "" : "No patients. "}${spanText(asked.query)}, as of ${dateAndTime()}. Research software, not a medical device.`,
    );
  } catch (error) {
    if (shown !== asked) return;
    byId("stays").replaceChildren();
    setText(byId("handover-note"), `The hand-over cannot be shown: ${error.message}`);
  }
}

export function showHandover(isOpen, bed) {
  if (!isOpen) {
    shown = null;
    return;
  }
  const query = chosenQuery(bed);
  const link = address("handover.csv", query);
  if (shown?.link === link && Date.now() - shown.at < REFRESH_MS) return;
  if (shown?.link !== link) {
    byId("stays").replaceChildren();
    setText(byId("handover-note"), "Working it out…");
  }
  setText(byId("handover-title"), bed == null ? "Hand-over" : `Hand-over: ${bed}`);
  setText(byId("shift"), `Last shift (${session.shift_hours} h)`);
  byId("handover-csv").setAttribute("href", link);
  shown = { query, link, at: Date.now() };
  load(shown);
}

byId("print").addEventListener("click", () => print());
