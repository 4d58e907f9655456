// No click lands on what has just appeared, moved or changed its meaning: it was aimed at something else.
// This watches the whole page, so no view has to think of it.

const CONTROLS = "button, a, .tile";
const STEADY_MS = 700; // longer than a double click, and than it takes to stop a hand
const MOVED_PX = 8;

let known = new Map();

function look(isScrolling) {
  const found = new Map();
  for (const node of document.querySelectorAll(CONTROLS)) {
    if (node.closest("[inert]") || !node.checkVisibility({ contentVisibilityAuto: true })) continue;
    const { x, y, width, height } = node.getBoundingClientRect();
    const meaning = ["href", "aria-disabled", "data-call"].map((name) => node.getAttribute(name)).join();
    const [was, now] = [known.get(node), { x: x + width / 2, y: y + height / 2, meaning }];
    const isSteady = was?.meaning === meaning && Math.hypot(now.x - was.x, now.y - was.y) <= MOVED_PX;
    found.set(node, isSteady ? was : now);
  }
  // What is far out of sight needs no guard, and a large ward would pay for it.
  // As an animation, it counts from when the change is first painted, and needs no timer to end.
  for (const [node, place] of found)
    if (!isScrolling && place !== known.get(node) && Math.abs(place.y) < 2 * innerHeight)
      node.animate({ pointerEvents: ["none", "none"] }, STEADY_MS);
  known = found;
}

// Some people set their double click slower than that.
function dropSecondClick(event) {
  if (event.detail < 2 || !event.target.closest(CONTROLS)) return;
  event.preventDefault();
  event.stopPropagation();
}

const isDrawing = (change) => change.target instanceof SVGElement;
new MutationObserver((changes) => changes.every(isDrawing) || look(false)).observe(document.body, {
  subtree: true,
  childList: true,
  attributes: true,
});
addEventListener("resize", () => look(false));
addEventListener("scroll", () => look(true), { capture: true, passive: true });
addEventListener("click", dropSecondClick, { capture: true });
