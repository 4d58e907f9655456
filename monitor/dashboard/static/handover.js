// The hand-over, for the ward or for one bed. The server works out the span's figures, and the present is live.

import { address, get } from "./api.js";
import { scale, topMmhg, tracePath } from "./charts.js";
import { now } from "./clock.js";
import { byId, el, input, setClass, setText, svg, tableRow } from "./dom.js";
import { session } from "./session.js";
import { linkTo } from "./tile.js";
import { NONE, alarmName, alarmsOf, calls, duration, isAlarming, notLiveText, whole } from "./words.js";

const REFRESH_MS = 60000;
const SOONEST_MS = 5000; // after an alarm or an action
const OUTCOMES = {
  calling: "still calling",
  escalated: "escalated, not acknowledged",
  ended: "ended, not acknowledged",
};

const minutes = (count) => (count ? duration(60 * count) : "0 min");
const ifMeasured = (value) => (stay) => (stay.figures.measured_min ? value(stay) : NONE);

const pulseText = (bed) => (bed.pulse == null ? "" : `\npulse ${whole(bed.pulse)}`);

function openText(alarm) {
  const state = calls(alarm) ? "calling" : alarm.paused ? "paused" : alarm.state;
  return alarmName(alarm) + (alarm.priority === "low" ? "" : ` (${state})`);
}

// These two come from the bed as it stands, which is missing if the patient has left it.
/** @type {[string, (bed: any) => string, (bed: any) => unknown][]} */
const PRESENT = [
  ["Alarms now", (bed) => alarmsOf(bed).map(openText).join("\n") || "None", isAlarming],
  [
    "MAP now, mmHg",
    (bed) => notLiveText(bed) || (bed.map == null ? "No signal" : whole(bed.map) + pulseText(bed)),
    (bed) => bed.low_now || bed.map == null,
  ],
];

// `lines` are the steps of each trace, which all span the same time.
function sketch(label, lines, y, ...behind) {
  const path = (steps) =>
    tracePath(
      steps.map((value, at) => [60 * at, value]),
      scale(0, 60 * steps.length, 1, 100),
      y,
    );
  return svg(
    "svg",
    {
      class: "course",
      viewBox: "0 0 100 100",
      preserveAspectRatio: "none",
      role: "img",
      "aria-label": label,
    },
    ...behind,
    ...lines.map((steps) => svg("path", { class: "trace", d: path(steps) })),
  );
}

// Under the MAP's, where there are any. They have no axis, so their headings give the range.
function otherTrends(stay) {
  /** @type {[string, string, number[][]][]} */
  const kinds = [
    ["Systolic and diastolic", "mmHg", [stay.trend_systolic_mmhg, stay.trend_diastolic_mmhg]],
    ["Pulse", "a minute", [stay.trend_pulse]],
  ];
  return kinds.flatMap(([name, unit, lines]) => {
    const values = lines.flat().filter((value) => value != null);
    if (!values.length) return [];
    const [low, high] = [Math.min(...values), Math.max(...values)];
    const label = `${name}, ${whole(low)} to ${whole(high)} ${unit}`;
    const y = scale(Math.min(low, 60), Math.max(high, 100), 97, 3);
    return [el("dt", "", label), el("dd", "", sketch(label, lines, y))];
  });
}

function trend({ trend_mmhg: steps, targets_mmhg: targets }) {
  const [maps, target] = [steps.filter((mmhg) => mmhg != null), targets.at(-1) ?? session.usual_target_mmhg];
  if (!maps.length) return NONE;
  const top = topMmhg(maps, target);
  const y = scale(Math.min(35, ...maps), top, 97, 3);
  return sketch(
    `MAP from ${whole(maps[0])} to ${whole(maps.at(-1))} mmHg`,
    [steps.map((mmhg) => mmhg && Math.min(mmhg, top))],
    y,
    svg("line", { class: "limit", x2: 100, y1: y(target), y2: y(target) }),
  );
}

// Each with whether it deserves the eye.
/** @type {[string, (stay: any) => string | Element, ((stay: any) => unknown)?][]} */
const COLUMNS = [
  ["MAP trend, target dashed", trend],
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

const HEADINGS = [...PRESENT, ...COLUMNS].map(([name]) => name);

let shown = null; // the query on show, and when it was asked
let present = []; // each stay with its cells of PRESENT
let ward = null;

const title = (stay) => (stay.state === "monitoring" ? stay.bed : `${stay.bed} (${stay.state})`);

function cells(tag, stay) {
  const live = PRESENT.map(() => el(tag));
  present.push([stay.stay, live]);
  return [
    ...live,
    ...COLUMNS.map(([, value, isNotable]) => el(tag, isNotable?.(stay) ? "notable" : "", value(stay))),
  ];
}

function showPresent() {
  const beds = new Map([...ward.beds.values()].map((bed) => [bed.stay, bed]));
  for (const [stay, live] of present) {
    const bed = beds.get(stay);
    PRESENT.forEach(([, value, isNotable], at) => {
      setText(live[at], ward.stale ? "NOT CURRENT" : bed ? value(bed) : NONE);
      setClass(live[at], (ward.stale || (bed && isNotable(bed))) && "notable");
    });
  }
}

function showStays(stays) {
  present = [];
  byId("stays").replaceChildren(...(stays.length > 1 ? [overview(stays)] : []), ...stays.map(card));
  showPresent();
}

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
  const figures = cells("dd", stay).map((value, at) => el("div", "", el("dt", "", HEADINGS[at]), value));
  figures[PRESENT.length].append(...otherTrends(stay));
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
  const head = el("tr", "", ...["Bed", ...HEADINGS].map((name) => el("th", "", name)));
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
  new Date(now()).toLocaleString("sv", { timeZone: session.zone, dateStyle: "short", timeStyle: "short" }); // as in ISO

// Those with a medium or high alarm in the ward's order, the rest by their shift, and those who have left last.
function worstFirst(stays) {
  const alarming = [...ward.beds.values()].filter(isAlarming).map((bed) => bed.stay);
  const place = ({ stay, state }) =>
    alarming.includes(stay) ? alarming.indexOf(stay) : alarming.length + Number(state === "left");
  return stays.toSorted((a, b) => place(a) - place(b) || b.figures.area_mmhg_min - a.figures.area_mmhg_min);
}

async function load(asked) {
  try {
    const stays = await get("handover", asked.query, 60000);
    if (shown !== asked) return;
    showStays(worstFirst(stays));
    setText(
      byId("handover-note"),
      `${stays.length ? "" : "No patients. "}${spanText(asked.query)}, as of ${dateAndTime()}. Research software, not a medical device.`,
    );
  } catch (error) {
    if (shown !== asked) return;
    showStays([]);
    setText(byId("handover-note"), `The hand-over cannot be shown: ${error.message}`);
    asked.mark = null; // try again soon
  } finally {
    asked.at = performance.now();
  }
}

export function showHandover(isOpen, bed, state) {
  ward = state;
  if (!isOpen) {
    shown = null;
    return;
  }
  const query = chosenQuery(bed);
  const link = address("handover.csv", query);
  const beds = [...state.beds.values()].filter((one) => bed == null || one.bed === bed);
  const mark = beds
    .map((one) => [one.stay, one.care?.seq, alarmsOf(one).map((alarm) => alarm.seq)])
    .sort()
    .join();
  showPresent();
  if (shown?.link === link && performance.now() - shown.at < (shown.mark === mark ? REFRESH_MS : SOONEST_MS))
    return;
  if (shown?.link !== link) {
    showStays([]);
    setText(byId("handover-note"), "Working it out…");
  }
  setText(byId("handover-title"), bed == null ? "Hand-over" : `Hand-over: ${bed}`);
  setText(byId("shift"), `Last shift (${session.shift_hours} h)`);
  byId("handover-csv").setAttribute("href", link);
  shown = { query, link, mark, at: Infinity };
  load(shown);
}

byId("print").addEventListener("click", () => print());
