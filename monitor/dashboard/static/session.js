// Who is at the screen, and doing things in their name.

import { get, post } from "./api.js";
import { openDialog } from "./dialogs.js";
import { byId, dialog, input } from "./dom.js";

const REMEMBER_MS = 8 * 3600 * 1000; // or the night shift would act in the day shift's name
const PROBLEM_MS = 12000;

export const session = {
  role: "read",
  name: null,
  zone: "UTC",
  plan: [],
  shift_hours: 12,
  usual_target_mmhg: 60,
  min_target_mmhg: 40,
  max_target_mmhg: 110,
  max_pause_min: 60,
  condition_names: {},
  place_conditions: [],
};

const who = input("who");
const nameDialog = dialog("name-dialog");
let problemTimer;

export async function loadSession() {
  Object.assign(session, await get("session", {}, 2500));
  document.body.classList.toggle("read-only", session.role !== "act");
  who.readOnly = session.name != null;
  showName();
}

function remember(name) {
  localStorage.setItem("who", name);
  localStorage.setItem("who-at", String(Date.now()));
}

// The name is kept in one place, which all tabs share, and the field only shows it.
export function showName() {
  const isOld = Math.abs(Date.now() - Number(localStorage.getItem("who-at"))) > REMEMBER_MS;
  const name = session.name ?? (isOld ? "" : (localStorage.getItem("who") ?? ""));
  if (who.value !== name) who.value = name;
}

// Their name, or null if they would not give one.
async function nameOfUser() {
  showName();
  if (who.value.trim()) return who.value.trim();
  const field = input("name-given");
  if (!nameDialog.open) field.value = nameDialog.returnValue = "";
  openDialog(nameDialog);
  await new Promise((resolve) => nameDialog.addEventListener("close", resolve, { once: true }));
  if (nameDialog.returnValue !== "ok") return null;
  remember(field.value.trim());
  showName();
  return who.value;
}

export function tell(text) {
  const problem = byId("problem");
  problem.textContent = text;
  problem.hidden = false;
  clearTimeout(problemTimer);
  problemTimer = setTimeout(() => (problem.hidden = true), PROBLEM_MS);
}

// Whether it was done. A refusal is thrown.
export async function act(action, fields) {
  const by = await nameOfUser();
  if (!by) return false;
  const { missed } = await post(action, { ...fields, by });
  if (Object.keys(missed).length)
    tell(
      "Done, but the spare system has not had it yet. If that one takes over, look whether it still holds.",
    );
  return true;
}

showName();
addEventListener("storage", showName);
who.addEventListener("input", () => remember(who.value));
byId("name-cancel").addEventListener("click", () => nameDialog.close());
