// Labelled controls. Each is made once, so that it keeps the focus, and has `show` to update it.

import { toNumber } from "./address.js";
import { button, element } from "./elements.js";

const labelled = (text, input, kind) =>
  element("label", { class: kind }, element("span", {}, text), input);

// `change` is given NaN while the box holds no number.
export function numberBox(id, label, change) {
  const input = element("input", { id, type: "number", step: "any" });
  input.addEventListener("input", () => change(toNumber(input.value)));
  const show = (value) => {
    if (!Object.is(toNumber(input.value), value)) input.value = Number.isFinite(value) ? value : "";
  };
  return { node: labelled(label, input), show };
}

// Its positions are 0 to `steps`. `spoken` is what a screen reader says for one.
export function slider(id, label, steps, change, kind) {
  const input = element("input", { id, type: "range", min: 0, max: steps, step: 1 });
  input.addEventListener("input", () => change(Number(input.value)));
  const node = labelled(label, input, kind);
  const show = (position, spoken, text = label) => {
    input.value = Math.round(position);
    input.setAttribute("aria-valuetext", spoken);
    node.firstChild.textContent = text;
  };
  return { node, show };
}

// `options` are [value, words].
export function menu(id, label, options, change, kind) {
  const each = options.map(([value, words]) => element("option", { value: String(value) }, words));
  const select = element("select", { id }, each);
  select.addEventListener("change", () => change(select.value));
  return { node: labelled(label, select, kind), show: (value) => (select.value = String(value)) };
}

const MOST_WITHOUT_BUTTONS = 5;

// `change` and `show` deal in the places that are ticked.
export function tickList(id, labels, change) {
  const boxes = labels.map((_, at) => element("input", { id: `${id}-${at}`, type: "checkbox" }));
  const ticked = () => boxes.flatMap((box, place) => (box.checked ? [place] : []));
  const rows = labels.map((text, at) => element("label", { class: "tick" }, boxes[at], text));
  const list = element("div", { class: "list", change: () => change(ticked()) }, rows);
  const shortcuts = element(
    "div",
    { class: "row", hidden: labels.length <= MOST_WITHOUT_BUTTONS },
    button("All", () => change([...labels.keys()]), { id: `${id}-all` }),
    button("None", () => change([]), { id: `${id}-none` }),
  );
  const show = (places) => boxes.forEach((box, place) => (box.checked = places.includes(place)));
  return { node: element("div", {}, list, shortcuts), show };
}
