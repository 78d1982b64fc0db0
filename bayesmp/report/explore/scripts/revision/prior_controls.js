// Picking a prior, setting its numbers, and reshaping it by hand.

import { address } from "../common/address.js";
import { menu, numberBox, slider } from "../common/controls.js";
import { button, byId, element, refill } from "../common/elements.js";
import { shortened } from "../common/words.js";
import { evenly, largest, weightedQuantile } from "./arrays.js";
import { priorDensity, priorFault, priorGrid, priorText, priorWeights, support } from "./priors.js";

const FAMILY_WORDS = {
  uniform: "Uniform: flat between two ends",
  loguniform: "Loguniform: flat on a log scale",
  lognormal: "Lognormal",
  trapezium: "Trapezium, or shaped by hand",
};
const KNOTS = 9;
const FADER_STEPS = 100;

const setPrior = (prior) => address.set({ prior: priorText(prior) });

// The prior as heights at a few recruitments, joined by straight lines.
function reshapeable(data, prior) {
  const grid = data.wide ? priorGrid(prior, 256) : data.own;
  const weights = priorWeights(prior, grid);
  const isBounded = data.wide && (prior.range || prior.knots);
  const tail = data.wide && !prior.rows ? 0.005 : 0;
  const ends = isBounded
    ? support(prior)
    : [tail, 1 - tail].map((share) => weightedQuantile(grid.rows, weights, share));
  // They are closer at low recruitment, which a survey resolves more finely.
  const inner = evenly(...ends.map(Math.sqrt), KNOTS)
    .slice(1, -1)
    .map((each) => shortened(each ** 2));
  const outer = data.wide ? ends.map((each) => shortened(each, 4)) : ends;
  const knots =
    !data.wide && grid.rows.length <= KNOTS
      ? grid.rows
      : [...new Set([outer[0], ...inner, outer[1]])];
  const heights = knots.map((knot) =>
    priorDensity(prior, Math.min(Math.max(knot, ends[0]), ends[1])),
  );
  const scaled = heights.map(
    (each) => Math.round((0.8 * FADER_STEPS * each) / largest(heights)) / FADER_STEPS,
  );
  return { family: "trapezium", range: null, knots, heights: scaled };
}

// The boxes and faders for priors of one form. `now` gives the one that is showing.
function editorFor({ family, range, knots }, now) {
  const parts = [];
  const box = (id, label, read, change) => {
    const made = numberBox(id, label, (value) => setPrior({ ...now(), ...change(value) }));
    parts.push((prior) => made.show(read(prior)));
    return made.node;
  };
  const boxes = [];
  if (family === "lognormal") {
    boxes.push(
      box(
        "median",
        "Median",
        (prior) => prior.median,
        (median) => ({ median }),
      ),
    );
    boxes.push(
      box(
        "log-sd",
        "Log sd",
        (prior) => prior.logSd,
        (logSd) => ({ logSd }),
      ),
    );
  }
  if (range) {
    boxes.push(
      box(
        "low",
        "Lowest",
        (prior) => prior.range[0],
        (low) => ({ range: [low, now().range[1]] }),
      ),
    );
    boxes.push(
      box(
        "high",
        "Highest",
        (prior) => prior.range[1],
        (high) => ({ range: [now().range[0], high] }),
      ),
    );
  }
  // Moving an end stretches the shape as it last was whole, so a half-typed number loses nothing.
  let shares = [];
  if (knots && !range) {
    const stretched = (low, high) => ({
      knots: shares.map((share) =>
        share === 0 ? low : share === 1 ? high : shortened(low + share * (high - low), 6),
      ),
    });
    boxes.push(
      box(
        "low",
        "Lowest",
        (prior) => prior.knots[0],
        (low) => stretched(low, now().knots.at(-1)),
      ),
    );
    boxes.push(
      box(
        "high",
        "Highest",
        (prior) => prior.knots.at(-1),
        (high) => stretched(now().knots[0], high),
      ),
    );
    parts.push(({ knots: each }) => {
      const found = each.map((knot) => (knot - each[0]) / (each.at(-1) - each[0]));
      if (found.every((share, at) => !at || share > found[at - 1])) shares = found;
      else if (!shares.length) shares = evenly(0, 1, each.length);
    });
  }
  const top = (prior) => Math.max(1, largest(prior.heights));
  const faders = (knots ?? []).map((_, at) => {
    const raise = (position) =>
      now().heights.map((each, place) =>
        place === at ? position / FADER_STEPS : each / top(now()),
      );
    const made = slider(`height-${at}`, "", FADER_STEPS, (position) =>
      setPrior({ ...now(), heights: raise(position) }),
    );
    parts.push((prior) => {
      const [height, knot] = [
        (FADER_STEPS * prior.heights[at]) / top(prior),
        shortened(prior.knots[at], 2),
      ];
      made.show(
        height,
        `height ${Math.round(height)} at a recruitment of ${knot}`,
        Number.isNaN(knot) ? "?" : String(knot),
      );
    });
    return made.node;
  });
  return {
    nodes: [
      element("div", { class: "faders", hidden: !knots }, faders),
      element("div", { class: "row" }, boxes),
    ],
    show: (prior) => parts.forEach((each) => each(prior)),
  };
}

export function priorControls(data) {
  let [present, form, editor] = [null, null, null];
  const options = [
    ...data.priors.map(({ name }, place) => [`study:${place}`, name]),
    ...Object.keys(data.families).map((family) => [family, FAMILY_WORDS[family]]),
  ];
  const pick = (value) =>
    address.set({
      prior: Object.hasOwn(data.families, value) ? priorText(data.families[value]) : value,
    });
  const picker = menu("prior", "Start from", options, pick, "wide");
  const reshape = button(
    "Reshape by hand",
    () => {
      setPrior(reshapeable(data, present));
      byId("height-0")?.focus();
    },
    { id: "reshape" },
  );
  const holder = element("div");
  const unit = element("p", { class: "hint" }, `Unit: ${data.recruitmentScale}.`);
  byId("prior-controls").append(
    picker.node,
    holder,
    element("div", { class: "row" }, reshape),
    unit,
  );

  return ({ prior, priorText: text }) => {
    present = prior;
    picker.show(text.startsWith("study") ? `study:${text.split(":")[1] ?? 0}` : prior.family);
    const wanted = [prior.family, Boolean(prior.range), prior.knots?.length].join();
    if (wanted !== form) {
      [form, editor] = [wanted, editorFor(prior, () => present)];
      refill(holder, editor.nodes);
    }
    editor.show(prior);
    reshape.disabled = Boolean(priorFault(prior)) || data.own.rows.length < 2;
    reshape.hidden = prior.knots?.length >= Math.min(KNOTS, data.own.rows.length);
  };
}
