// The grid of tiles, most urgent first.

import { byId } from "./dom.js";
import { makeTile, showTile } from "./tile.js";

const [MIN_WIDTH, MIN_HEIGHT, MAX_HEIGHT, GAP] = [300, 232, 420, 8];
const REST_MS = 4000;
const KEYBOARD_REST_MS = 60000;

const grid = byId("ward");
const views = new Map();
let touchedAt = -Infinity;
let movedAt = -Infinity;
let keyedAt = -Infinity;
addEventListener("keydown", () => (keyedAt = performance.now()));
grid.addEventListener("pointermove", () => (movedAt = performance.now()));
// A finger gives no warning of where it will land, so after a touch everything rests for a while.
grid.addEventListener("touchstart", () => (touchedAt = performance.now()), { passive: true });

// The largest tiles that all fit on the screen, or else the smallest, to scroll through.
function fit(count, covered) {
  const [width, height] = [grid.clientWidth + GAP, innerHeight - 72 - covered + GAP];
  const most = Math.max(Math.floor(width / (MIN_WIDTH + GAP)), 1);
  let best = { columns: most, tileHeight: MIN_HEIGHT, size: 0 };
  for (let columns = Math.ceil(width / 700); columns <= most; columns++) {
    const tileWidth = width / columns - GAP;
    const tileHeight = Math.min(height / Math.ceil(count / columns) - GAP, tileWidth * 0.85, MAX_HEIGHT);
    const size = Math.min(tileWidth / MIN_WIDTH, tileHeight / MIN_HEIGHT);
    if (tileHeight >= MIN_HEIGHT && size > best.size) best = { columns, tileHeight, size };
  }
  grid.style.setProperty("--columns", String(best.columns));
  grid.style.setProperty("--tile-height", `${Math.floor(best.tileHeight)}px`);
}

// The tile under the pointer or the keyboard keeps its place, and the others move round it.
function arrange(wanted) {
  const present = [...grid.children];
  const touched = performance.now() - touchedAt < REST_MS;
  const typing = performance.now() - keyedAt < KEYBOARD_REST_MS;
  const hovers = matchMedia("(hover: hover)").matches || movedAt > touchedAt + REST_MS;
  const held = present.filter((root) => touched || (hovers && root.matches(":hover")) || (typing && root.matches(":focus-within")));
  const order = wanted.filter((root) => !held.includes(root));
  for (const root of held) if (wanted.includes(root)) order.splice(present.indexOf(root), 0, root);
  for (const root of present) if (!wanted.includes(root)) root.remove();
  let next = null;
  for (const root of order.reverse()) {
    if (!held.includes(root) && (root.parentNode !== grid || root.nextSibling !== next)) grid.insertBefore(root, next);
    next = root;
  }
}

// `covered` is the height that messages take, and `cameFrom` the bed whose view has just closed.
export function showWard(state, covered, cameFrom) {
  for (const name of views.keys()) if (!state.tiles.has(name)) views.delete(name);
  for (const [name, tile] of state.tiles) {
    if (!views.has(name)) views.set(name, makeTile(name));
    const view = views.get(name);
    if (view.tile !== tile || view.stale !== state.stale || tile.alarms.length || tile.care?.paused_until) showTile(view, tile, state);
    Object.assign(view, { tile, stale: state.stale });
  }
  if (performance.now() - Math.max(movedAt, touchedAt) > REST_MS) fit(views.size, covered);
  arrange([...state.tiles.keys()].map((name) => views.get(name).root));
  views.get(cameFrom)?.root.querySelector("a").focus();
}
