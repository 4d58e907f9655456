// The grid of tiles: most urgent first, or each in its place on the ward's plan.

import { openActions } from "./actions.js";
import { button, byId, el, setText } from "./dom.js";
import { session } from "./session.js";
import { makeTile, showTile } from "./tile.js";
import { alarmName, alarmsOf, isAlarming } from "./words.js";

const [MIN_WIDTH, MIN_HEIGHT, FULL_WIDTH, FULL_HEIGHT, MAX_HEIGHT, GAP] = [180, 150, 300, 240, 460, 8];
const MOST_ON_A_SCREEN = 60;
const REST_MS = 4000;
const KEYBOARD_REST_MS = 60000;

const grid = byId("ward");
const views = new Map();
const places = new Map(); // the gaps and empty beds of a plan
let touchedAt = -Infinity;
let movedAt = -Infinity;
let keyedAt = -Infinity;
addEventListener("keydown", () => (keyedAt = performance.now()));
grid.addEventListener("pointermove", () => (movedAt = performance.now()));
// A finger gives no warning of where it will land, so after a touch everything rests for a while.
grid.addEventListener("touchstart", () => (touchedAt = performance.now()), { passive: true });

const mostColumns = (minWidth) => Math.max(Math.floor((grid.clientWidth + GAP) / (minWidth + GAP)), 1);

// The largest tiles that all fit on the screen, or else readable ones to scroll through.
function fit(count, freeHeight, fixedColumns) {
  const isLarge = count > MOST_ON_A_SCREEN; // it scrolls anyway, and each tile in sight costs drawing time
  const scrolling = mostColumns(count > 16 && !isLarge ? MIN_WIDTH + 50 : FULL_WIDTH);
  let best = {
    columns: fixedColumns ?? Math.max(scrolling, count > 8 ? Math.min(mostColumns(MIN_WIDTH), 2) : 1),
    height: count > 8 && !isLarge ? MIN_HEIGHT + 10 : FULL_HEIGHT,
    size: 0,
  };
  const [first, last] = fixedColumns
    ? [fixedColumns, fixedColumns]
    : [Math.ceil(grid.clientWidth / 980), mostColumns(MIN_WIDTH)];
  for (let columns = Math.max(first, 1); columns <= last; columns++) {
    const width = (grid.clientWidth + GAP) / columns - GAP;
    const height = Math.min((freeHeight + GAP) / Math.ceil(count / columns) - GAP, width * 0.95, MAX_HEIGHT);
    const size = Math.min(width / FULL_WIDTH, height / FULL_HEIGHT);
    if (height >= MIN_HEIGHT && size > best.size) best = { columns, height, size };
  }
  grid.style.setProperty("--columns", String(best.columns));
  grid.style.setProperty("--tile-height", `${Math.floor(best.height)}px`);
}

// The tile under the pointer or the keyboard keeps its place, and the others move round it.
function arrange(wanted, mayHold) {
  const present = [...grid.children];
  const touched = performance.now() - touchedAt < REST_MS;
  const typing = performance.now() - keyedAt < KEYBOARD_REST_MS;
  const hovers = matchMedia("(hover: hover)").matches || movedAt > touchedAt + REST_MS;
  const isHeld = (root) =>
    touched || (hovers && root.matches(":hover")) || (typing && root.matches(":focus-within"));
  const held = mayHold ? present.filter(isHeld) : [];
  const order = wanted.filter((root) => !held.includes(root));
  for (const root of held) if (wanted.includes(root)) order.splice(present.indexOf(root), 0, root);
  for (const root of present) if (!wanted.includes(root)) root.remove();
  let next = null;
  for (const root of order.reverse()) {
    if (!held.includes(root) && (root.parentNode !== grid || root.nextSibling !== next))
      grid.insertBefore(root, next);
    next = root;
  }
}

function emptyPlace(key, name) {
  if (!places.has(key)) {
    const admit = button("Admit", () => openActions({ bed: name }), `Admit a patient to ${name}`, "acting");
    places.set(key, name ? el("div", "vacant", el("b", "", name), "Not monitored", admit) : el("div"));
  }
  return places.get(key);
}

// A bed that the plan lacks comes after it, so that no patient is left out.
function byPlan(columns, names) {
  const cells = session.plan.flatMap((row) => Array.from({ length: columns }, (_, at) => row[at] ?? ""));
  const others = names.filter((name) => !cells.includes(name)).sort();
  return [...cells, ...others].map((name, at) => views.get(name)?.root ?? emptyPlace(`${at} ${name}`, name));
}

// A plan may be taller than the screen, and keeps the sickest patient in their place.
function nameHidden(beds, bottom) {
  const top = byId("top").offsetHeight;
  const hidden = beds.filter((bed) => {
    const box = views.get(bed.bed).root.getBoundingClientRect();
    return box.top + box.height / 2 > bottom || box.top + box.height / 2 < top;
  });
  const names = hidden.map((bed) => `${bed.bed} ${alarmName(alarmsOf(bed)[0])}`);
  setText(byId("beyond"), `Scroll to see: ${names.slice(0, 6).join(" · ")}${names.length > 6 ? " …" : ""}`);
  byId("beyond").hidden = !hidden.length;
}

// `cameFrom` is the bed whose view has just closed.
export function showWard(state, freeHeight, cameFrom) {
  for (const name of views.keys()) if (!state.beds.has(name)) views.delete(name);
  for (const [name, bed] of state.beds) {
    if (!views.has(name)) views.set(name, makeTile(name));
    const view = views.get(name);
    if (view.bed !== bed || view.stale !== state.stale || bed.alarms.length || bed.care?.paused_until)
      showTile(view, bed, state);
    view.stale = state.stale;
  }
  const names = [...state.beds.keys()];
  const planColumns = Math.max(0, ...session.plan.map((row) => row.length));
  const usesPlan = planColumns > 0 && planColumns <= mostColumns(MIN_WIDTH);
  const roots = usesPlan ? byPlan(planColumns, names) : names.map((name) => views.get(name).root);
  if (performance.now() - Math.max(movedAt, touchedAt) > REST_MS)
    fit(roots.length, freeHeight, usesPlan ? planColumns : null);
  arrange(roots, !usesPlan);
  if (usesPlan)
    nameHidden([...state.beds.values()].filter(isAlarming), innerHeight - byId("messages").offsetHeight);
  else byId("beyond").hidden = true;
  views.get(cameFrom)?.root.querySelector("a").focus();
}
