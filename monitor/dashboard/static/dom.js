// Building elements. Text from feeds only ever becomes text nodes.

export const byId = (id) => document.getElementById(id);

export const input = (id) => /** @type {HTMLInputElement} */ (byId(id));
export const dialog = (id) => /** @type {HTMLDialogElement} */ (byId(id));

export function el(tag, className = "", ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

export const tableRow = (className, ...cells) =>
  el("tr", className, ...cells.map((cell) => el("td", "", cell)));

export function button(text, onClick, label = null, className = "") {
  const node = Object.assign(el("button", className, text), { type: "button", ariaLabel: label });
  node.addEventListener("click", onClick);
  return node;
}

export function svg(tag, attributes = {}, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// Writing only what changed spares the browser a layout of every tile for every frame.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function setClass(node, ...names) {
  const value = names.filter(Boolean).join(" ");
  if (node.getAttribute("class") !== value) node.setAttribute("class", value);
}
