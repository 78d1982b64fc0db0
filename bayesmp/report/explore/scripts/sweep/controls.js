// The controls of a sweep's page.

import { address } from "../common/address.js";
import { menu, numberBox, slider, tickList } from "../common/controls.js";
import { button, byId, element } from "../common/elements.js";
import { figures } from "../common/words.js";
import { columnsOf, rowOf, writeBounds } from "./view.js";

export const pickPoint = (data, place) => address.set({ point: data.front.numbers[place] });

function pickControls(data, now) {
  const bar = slider("point", "Along the front", 0, (position) =>
    pickPoint(data, now().kept[position]),
  );
  const step = (by) => () => {
    const { kept, picked } = now();
    pickPoint(data, kept[Math.min(Math.max(kept.indexOf(picked) + by, 0), kept.length - 1)]);
  };
  const buttons = [
    button("Previous", step(-1), { id: "previous" }),
    button("Next", step(1), { id: "next" }),
  ];
  byId("pick-controls").append(bar.node, element("div", { class: "row" }, buttons));
  return ({ kept, picked }) => {
    byId("point").max = Math.max(kept.length - 1, 0);
    for (const each of [byId("point"), ...buttons]) each.disabled = !kept.length;
    const spoken = picked === null ? "none picked" : `candidate ${data.front.numbers[picked]}`;
    bar.show(
      Math.max(kept.indexOf(picked), 0),
      spoken,
      `Along the ${kept.length} of ${data.front.numbers.length} points that are kept`,
    );
  };
}

function filterControls(data, now) {
  const columns = columnsOf(data);
  const rows = data.front.numbers.map((_, place) => rowOf(data, place));
  const folded = element("details", {}, element("summary", {}, "Parameters"));
  const boxes = columns.map(({ label }, column) => {
    const [least, most] = [
      ["at_least", "At least"],
      ["at_most", "At most"],
    ].map(([key, words]) =>
      numberBox(`${key}-${column}`, words, (bound) =>
        writeBounds(
          key,
          columns.map(({ name }) => name),
          now().bounds[key].map((each, at) => (at === column ? bound : each)),
        ),
      ),
    );
    const values = rows.map((row) => row[column]);
    const span = element(
      "span",
      { class: "hint" },
      ` ${figures(Math.min(...values), 3)} to ${figures(Math.max(...values), 3)}`,
    );
    const pair = element("div", { class: "row" }, least.node, most.node);
    (column < data.measures.length ? byId("filter-controls") : folded).append(
      element("div", { class: "item", role: "group", "aria-label": label }, label, span, pair),
    );
    return { least, most };
  });
  const within = tickList("limits", ["The study's limits met"], (ticked) =>
    address.set({ limits: ticked.length ? "within" : null }),
  );
  byId("filter-controls").firstChild.after(within.node);
  byId("filter-controls").append(folded);
  return ({ bounds, onlyWithin }) => {
    within.show(onlyWithin ? [0] : []);
    boxes.forEach(({ least, most }, column) => {
      least.show(bounds.at_least[column]);
      most.show(bounds.at_most[column]);
      const isSet = [bounds.at_least[column], bounds.at_most[column]].some(Number.isFinite);
      if (isSet && column >= data.measures.length) folded.open = true;
    });
  };
}

export function sweepControls(data) {
  let present;
  const [columns, now] = [columnsOf(data), () => present];
  const options = columns.map(({ label }, place) => [place, label]);
  const [across, up] = [
    ["x", "Across"],
    ["y", "Up"],
  ].map(([key, words]) =>
    menu(key, words, options, (place) => address.set({ [key]: columns[place].name })),
  );
  byId("axis-controls").append(across.node, up.node);
  const parts = [pickControls(data, now), filterControls(data, now)];
  return (view) => {
    present = view;
    parts.forEach((show) => show(view));
    across.show(view.across);
    up.show(view.up);
  };
}
