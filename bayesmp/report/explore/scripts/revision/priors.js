// Priors for recruitment, as in revision/priors.py, and as they are written in the address.
//
// A prior is {family, range, median, logSd, knots, heights}, or a table {family, rows, weights}.

import { BadAddress, toNumber } from "../common/address.js";
import { shortened } from "../common/words.js";
import { evenly, interpolate, sum } from "./arrays.js";

const LOGNORMAL_REACH = 4; // standard deviations

// "uniform:0.1,3.5", "lognormal:0.7,0.8" or "trapezium:KNOTS:HEIGHTS", and then any ":low,high".
export function priorText(prior) {
  const { family, range } = prior;
  const lists = {
    lognormal: [[prior.median, prior.logSd]],
    trapezium: [prior.knots, prior.heights],
  };
  const written = [...(lists[family] ?? []), ...(range ? [range] : [])];
  return [family, ...written.map((list) => list.join(","))].join(":");
}

// A prior that is half typed is read all the same: `priorFault` says what is wrong with it.
export function readPrior(text, data) {
  const [family, ...parts] = text.split(":");
  const listed = family === "study" && data.priors[toNumber(parts[0] ?? 0)];
  if (listed) return listed.prior;
  if (!Object.hasOwn(data.families, family)) throw new BadAddress(`there is no prior "${text}"`);
  if (!parts.length) return data.families[family];
  const lists = parts.map((part) => part.split(",").map(toNumber));
  const own = lists.splice(0, { lognormal: 1, trapezium: 2 }[family] ?? 0);
  const [range = null, ...extra] = lists;
  const isWhole =
    family === "trapezium"
      ? own[0].length > 1 && own[0].length === own[1]?.length
      : own.every((each) => each.length === 2);
  if (!isWhole || extra.length || (range && range.length !== 2)) {
    throw new BadAddress(`the prior "${text}" has the wrong number of values`);
  }
  if (family === "lognormal") return { family, range, median: own[0][0], logSd: own[0][1] };
  return family === "trapezium"
    ? { family, range, knots: own[0], heights: own[1] }
    : { family, range };
}

export function priorFault({ family, range, median, logSd, knots, heights }) {
  const rises = (list) =>
    list.every((each, at) => (at ? each > list[at - 1] : each >= 0) && isFinite(each));
  if ((range && !rises(range)) || (knots && !rises(knots))) {
    return "The prior's lowest recruitment must be 0 or more, and its highest above that.";
  }
  if (family === "loguniform" && range?.[0] === 0) return "This prior must start above 0.";
  if (family === "lognormal" && !(median > 0 && isFinite(median) && logSd > 0 && logSd <= 5)) {
    return "The prior's median must be above 0, and its log sd above 0 and at most 5.";
  }
  if (heights && !(heights.every((each) => each >= 0 && isFinite(each)) && sum(heights) > 0)) {
    return "Raise some part of the prior above 0.";
  }
  if (knots && range && !(range[0] < knots.at(-1) && range[1] > knots[0])) {
    return "The prior's range does not overlap its shape.";
  }
  return null;
}

export function support(prior) {
  if (prior.rows) return [prior.rows[0], prior.rows.at(-1)];
  const [low, high] = prior.range ?? [0, Infinity];
  if (prior.knots) return [Math.max(low, prior.knots[0]), Math.min(high, prior.knots.at(-1))];
  if (prior.family !== "lognormal" || prior.range) return [low, high];
  return [-1, 1].map((side) => prior.median * Math.exp(side * LOGNORMAL_REACH * prior.logSd));
}

export const cellWidths = (rows) =>
  rows.map((_, at) => {
    const [left, right] = [Math.max(at - 1, 0), Math.min(at + 1, rows.length - 1)];
    return left === right ? 1 : (rows[right] - rows[left]) / (right - left);
  });

// The middles and widths of `cells` that fill the prior's support. A table has its own.
export function priorGrid(prior, cells) {
  if (prior.rows) return { rows: prior.rows, widths: cellWidths(prior.rows) };
  const [low, high] = support(prior);
  if (prior.family.startsWith("log") && low > 0) {
    const step = Math.log(high / low) / cells;
    const rows = Array.from({ length: cells }, (_, at) => low * Math.exp(step * (at + 0.5)));
    return { rows, widths: rows.map((each) => each * step) };
  }
  const edges = evenly(Math.sqrt(low), Math.sqrt(high), cells + 1).map((each) => each ** 2);
  return {
    rows: edges.slice(1).map((edge, at) => (edge + edges[at]) / 2),
    widths: edges.slice(1).map((edge, at) => edge - edges[at]),
  };
}

const within = (value, low, high) => value >= low * (1 - 1e-9) && value <= high * (1 + 1e-9);

// Up to a constant.
export function priorDensity(prior, value) {
  if ((prior.range || prior.knots || prior.rows) && !within(value, ...support(prior))) return 0;
  if (prior.rows) {
    const widths = cellWidths(prior.rows);
    return interpolate(
      prior.rows,
      prior.weights.map((each, at) => each / widths[at]),
      value,
    );
  }
  if (prior.family === "uniform") return 1;
  if (prior.family === "trapezium") return interpolate(prior.knots, prior.heights, value);
  if (value <= 0) return 0;
  if (prior.family === "loguniform") return 1 / value;
  return Math.exp(-(Math.log(value / prior.median) ** 2) / (2 * prior.logSd ** 2)) / value;
}

// They sum to 1, or are all NaN if the prior gives the rows no weight.
export function priorWeights(prior, { rows, widths }) {
  const weights = prior.weights ?? rows.map((each, at) => priorDensity(prior, each) * widths[at]);
  const total = sum(weights);
  return weights.map((each) => each / total);
}

export function describePrior(prior) {
  if (prior.family === "lognormal" && !prior.range) {
    return `lognormal, median ${shortened(prior.median)}, log sd ${shortened(prior.logSd)}`;
  }
  const kind = prior.knots?.length > 4 ? "shaped by hand" : prior.family;
  const [low, high] = support(prior).map((each) => shortened(each, 4));
  return high === Infinity ? kind : `${kind}, ${low} to ${high}`;
}
