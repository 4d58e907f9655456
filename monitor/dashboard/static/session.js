// Who is at the screen, and doing things in their name.

import { get, post } from "./api.js";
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
};

const who = input("who");
const nameDialog = dialog("name-dialog");
let problemTimer;

export async function loadSession() {
  Object.assign(session, await get("session", {}, 2500));
  document.body.classList.toggle("read-only", session.role !== "act");
  who.readOnly = session.name != null;
  if (session.name) who.value = session.name;
}

function remember(name) {
  who.value = name;
  localStorage.setItem("who", name);
  localStorage.setItem("who-at", String(Date.now()));
}

export function forgetOldName() {
  if (!session.name && who.value && Date.now() - Number(localStorage.getItem("who-at")) > REMEMBER_MS)
    remember("");
}

// Their name, or null if they would not give one.
async function nameOfUser() {
  if (who.value.trim()) return who.value.trim();
  const field = input("name-given");
  field.value = nameDialog.returnValue = "";
  nameDialog.showModal();
  await new Promise((resolve) => nameDialog.addEventListener("close", resolve, { once: true }));
  if (nameDialog.returnValue !== "ok") return null;
  remember(field.value.trim());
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
  const missed = Object.keys((await post(action, { ...fields, by })).missed);
  if (missed.length)
    tell(`Done, but the other daemon missed it (${missed.join(", ")}). Do it again if that one takes over.`);
  return true;
}

who.value = localStorage.getItem("who") ?? "";
who.addEventListener("input", () => remember(who.value));
byId("name-cancel").addEventListener("click", () => nameDialog.close());
