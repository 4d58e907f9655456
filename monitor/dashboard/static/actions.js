// The dialog of care actions: one tap opens it, and a second does the thing.

import { openDialog } from "./dialogs.js";
import { button, byId, dialog, input, setText } from "./dom.js";
import { lookAlike } from "./names.js";
import { act, session, tell } from "./session.js";
import { alarmName, alarmsOf, hasPatient, isOfPlace } from "./words.js";

const PAUSES_MIN = [2, 5, 15, 30];
const TARGETS_MMHG = [55, 60, 65, 70, 75];
const MAX_OFFERED_BEDS = 12;
const IDLE_MS = 90000; // it covers part of the ward

const root = dialog("actions");
let open = null; // the bed as it last stood, or only its name if it is empty
let ward = { beds: new Map(), vacant: [], stale: true };
const drafts = new Map(); // the half-typed note of each stay, which outlives the dialog
let asked = null; // the action that awaits a yes
let usedAt = 0;
let isBusy = false;

async function perform(action, fields) {
  if (isBusy) return; // a double tap
  isBusy = true;
  const { bed, stay } = open;
  const isStillOpen = () => open.stay === stay;
  try {
    if (ward.stale) showChoices("Not done: this screen is not monitoring. What you have typed is kept.");
    else if (await act(action, { bed, stay, ...fields })) {
      if (action === "note") drafts.delete(stay);
      if (isStillOpen()) root.close();
    }
  } catch (error) {
    if (root.open && isStillOpen()) showChoices(`Not done: ${error.message}`);
    else tell(`${bed}: not done: ${error.message}`);
  }
  isBusy = false;
}

function showChoices(problem = "") {
  asked = null;
  setText(byId("action-problem"), problem);
  byId("confirm").hidden = true;
  byId("choices").hidden = open.stay == null;
  byId("admit-form").hidden = open.stay != null;
}

function showWhatEnds() {
  const names = asked.ends().map(alarmName).join(", ");
  setText(byId("ended"), names && `${asked.action === "limits" ? "This may end" : "This ends"}: ${names}`);
}

// `ends` is a function, because an alarm may begin while the question stands.
function confirm(question, verb, action, fields, ends) {
  asked = { action, fields, ends };
  setText(byId("question"), question);
  showWhatEnds();
  setText(byId("confirm-yes"), verb);
  byId("choices").hidden = byId("admit-form").hidden = byId("confirm-other").hidden = true;
  byId("confirm").hidden = false;
  byId("confirm-no").focus();
}

function confirmIfItEnds(ends, question, verb, action, fields = {}) {
  if (ends().length) confirm(question, verb, action, fields, ends);
  else perform(action, fields);
}

const nothing = () => [];
const everyAlarm = () => alarmsOf(open).filter((alarm) => !isOfPlace(alarm));
const physiological = () => open.alarms.filter((alarm) => alarm.kind === "physiological");

// A limit that is not known just now may be lowered, so those ask too.
function setTarget(mmhg) {
  const ends = mmhg < (open.limits?.low_mmhg ?? Infinity) ? physiological : nothing;
  confirmIfItEnds(ends, `Lower the target to ${mmhg} mmHg?`, "Lower it", "limits", { low_mmhg: mmhg });
}

function setSevere(mmhg) {
  const fields = { severe_mmhg: mmhg };
  const ends = () => open.alarms.filter((alarm) => alarm.condition === "severe");
  // Always asked, as it delays the most urgent alarm.
  if (mmhg < (open.limits?.severe_mmhg ?? Infinity))
    confirm(`Give the severe alarm only below ${mmhg} mmHg?`, "Lower it", "limits", fields, ends);
  else perform("limits", fields);
}

const isTaken = (name) => hasPatient(ward.beds.get(name));
const knownBeds = () =>
  [...new Set([...session.plan.flat(), ...ward.beds.keys(), ...ward.vacant])].filter(Boolean);

// `fieldsFor` gives the action's fields for a bed's name.
function confirmName(name, mayBeNew, verb, action, fieldsFor) {
  const known = knownBeds();
  const isKnown = known.includes(name);
  const other = lookAlike(name, known);
  if (session.plan.flat().includes(name) || (!other && (isKnown || mayBeNew))) {
    perform(action, fieldsFor(name));
    return;
  }
  const hint = other
    ? `Did you mean ${other}?${isTaken(other) ? " That bed has a patient." : ""}`
    : "The patient is monitored there only if a monitor sends exactly that name.";
  const question = isKnown
    ? `Two beds have almost this name. ${hint}`
    : `No bed is known as ${name}. ${hint}`;
  confirm(question, other ? `${verb} to ${name} anyway` : verb, action, fieldsFor(name), nothing);
  if (!other || isTaken(other)) return;
  asked.otherFields = fieldsFor(other);
  setText(byId("confirm-other"), `${verb} to ${other}`);
  byId("confirm-other").hidden = false;
}

const move = (name) => confirmName(name, false, "Move", "transfer", (to_bed) => ({ to_bed }));
// With no plan, this is how a bed first gets its name. An empty `stay` has it refused if the bed is occupied.
const admit = (name) =>
  confirmName(name, !session.plan.length, "Admit", "admit", (bed) => ({ bed, stay: "" }));

function setPulsatile() {
  const fields = { non_pulsatile: !open.care?.non_pulsatile };
  if (!fields.non_pulsatile) perform("limits", fields);
  else
    confirm(
      "Take a flat trace for a real pressure? A lost pulse will not alarm.",
      "Set non-pulsatile",
      "limits",
      fields,
      () => open.alarms.filter((alarm) => alarm.condition === "no-pulse"),
    );
}

function showCare() {
  const state = open.care?.state ?? "monitoring";
  for (const choice of byId("targets").children)
    choice.ariaPressed = String(Number(choice.textContent) === open.limits?.low_mmhg);
  setText(byId("target-now"), `now ${open.limits?.low_mmhg ?? "?"} mmHg`);
  setText(byId("severe-now"), `now below ${open.limits?.severe_mmhg ?? "?"} mmHg`);
  setText(byId("pulsatile"), open.care?.non_pulsatile ? "Has a pulse again" : "Non-pulsatile (ECMO)");
  byId("pause-choices").hidden = byId("standby").hidden = state === "standby";
  byId("resume").hidden = state === "monitoring";
}

function fill() {
  const pauses = PAUSES_MIN.filter((minutes) => minutes < session.max_pause_min).concat(
    session.max_pause_min,
  );
  const targets = TARGETS_MMHG.filter(
    (mmhg) => mmhg >= session.min_target_mmhg && mmhg <= session.max_target_mmhg,
  );
  byId("pauses").replaceChildren(
    ...pauses.map((minutes) =>
      button(`${minutes} min`, () => perform("pause", { minutes }), `Pause ${minutes} min`),
    ),
  );
  byId("targets").replaceChildren(
    ...targets.map((mmhg) => button(String(mmhg), () => setTarget(mmhg), `Target ${mmhg}`)),
  );
  byId("empty-beds").replaceChildren(
    ...knownBeds()
      .filter((name) => !isTaken(name))
      .slice(0, MAX_OFFERED_BEDS)
      .map((name) => button(name, () => perform("transfer", { to_bed: name }), `Move to ${name}`)),
  );
  Object.assign(input("target"), { min: session.min_target_mmhg, max: session.max_target_mmhg });
  showCare();
}

export function openActions(bed) {
  open = hasPatient(bed) ? bed : { bed: bed.bed };
  usedAt = performance.now();
  for (const form of root.querySelectorAll("form")) form.reset();
  setText(byId("actions-title"), open.stay == null ? "Admit a patient" : bed.bed);
  input("admit-bed").value = bed.bed;
  input("note").value = drafts.get(bed.stay) ?? "";
  if (open.stay != null) fill();
  showChoices();
  openDialog(root);
}

// An action must never reach another patient than the one for whom the dialog was opened.
export function followWard(state) {
  ward = state;
  if (root.open && performance.now() - usedAt > IDLE_MS) root.close();
  if (!root.open || state.stale || open.stay == null) return;
  const now = state.beds.get(open.bed);
  if (now?.stay !== open.stay) root.close();
  else {
    open = now;
    showCare();
    if (asked) showWhatEnds();
  }
}

function onSubmit(id, handle) {
  byId(id).addEventListener("submit", (event) => {
    event.preventDefault();
    handle();
  });
}

const clicks = {
  resume: () => perform("resume", {}),
  standby: () =>
    confirmIfItEnds(everyAlarm, `Stop monitoring ${open.bed} for now?`, "Put in standby", "standby"),
  discharge: () => confirm(`Discharge the patient in ${open.bed}?`, "Discharge", "discharge", {}, everyAlarm),
  admit: () =>
    confirm(`Is a new patient in ${open.bed}? The present stay ends.`, "Admit", "admit", {}, everyAlarm),
  "usual-limits": () =>
    confirmIfItEnds(physiological, "Go back to the bed's usual limits?", "Go back", "limits", {
      reset: true,
    }),
  pulsatile: setPulsatile,
  "confirm-yes": () => perform(asked.action, asked.fields),
  "confirm-other": () => perform(asked.action, asked.otherFields),
  "confirm-no": () => showChoices(),
  "actions-close": () => root.close(),
};
for (const [id, handle] of Object.entries(clicks)) byId(id).addEventListener("click", handle);
for (const type of ["click", "input"]) root.addEventListener(type, () => (usedAt = performance.now()));
onSubmit("target-form", () => setTarget(input("target").valueAsNumber));
onSubmit("severe-form", () => setSevere(input("severe").valueAsNumber));
onSubmit("note-form", () => perform("note", { text: input("note").value }));
onSubmit("move-form", () => move(input("to-bed").value.trim()));
onSubmit("admit-form", () => admit(input("admit-bed").value.trim()));
byId("note").addEventListener("input", () => drafts.set(open.stay, input("note").value));
