// A dialog shuts off the view behind it, but not the calls, the warnings or the sound, as a modal one would.

const main = document.querySelector("main");
let stack = [];

function settle() {
  const closed = stack.find(({ root }) => !root.open);
  stack = stack.filter(({ root }) => root.open);
  main.inert = stack.length > 0;
  for (const root of document.querySelectorAll("dialog"))
    root.inert = root.open && root !== stack.at(-1).root;
  closed?.opener.focus({ preventScroll: true });
}

export function openDialog(root) {
  if (root.open) return;
  stack.push({ root, opener: document.activeElement });
  root.show();
  settle();
}

function closeAll() {
  for (const { root } of stack) root.close();
}

function goBack() {
  if (stack.length) stack.at(-1).root.close();
  else location.hash = "";
}

new MutationObserver(settle).observe(document.body, { subtree: true, attributeFilter: ["open"] });
addEventListener("hashchange", closeAll);
addEventListener("keydown", (event) => event.key === "Escape" && goBack());
