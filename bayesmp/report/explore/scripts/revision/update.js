// The comparable-risk update and the limits on it, as in revision/update.py and limits.py.
//
// A crossing is {tac, side}. Its TAC is held at the end of the grid if the true one is beyond.

import { clip, largest, sum } from "./arrays.js";

export const [BELOW, INSIDE, ABOVE] = [-1, 0, 1];
const ROUNDING = 1e-12;

// Equation 3. It is null if no row has both prior weight and likelihood.
export function posteriorWeights(prior, logLikelihood) {
  const logs = prior.map((weight, row) => Math.log(weight) + logLikelihood[row]);
  const most = largest(logs);
  if (!Number.isFinite(most)) return null;
  const weights = logs.map((each) => Math.exp(each - most));
  const total = sum(weights);
  return weights.map((each) => each / total);
}

// Equation 2: the largest TAC up to which `margin(column)` is not negative.
function lastAcceptable(tacs, margin, tolerance) {
  let [earlier, before] = [NaN, margin(0)];
  if (before < -tolerance) return { tac: tacs[0], side: BELOW };
  for (let column = 1; column < tacs.length; column++) {
    const after = margin(column);
    if (after < -tolerance) {
      const share = Math.max(before, 0) / (Math.max(before, 0) - after);
      return { tac: tacs[column - 1] + share * (tacs[column] - tacs[column - 1]), side: INSIDE };
    }
    [earlier, before] = [before, after];
  }
  const endsOnIt = Math.abs(before) <= tolerance && earlier > tolerance;
  return { tac: tacs.at(-1), side: endsOnIt ? INSIDE : ABOVE };
}

export function expectedValue(column, weights) {
  let total = 0;
  for (let row = 0; row < column.length; row++) total += column[row] * weights[row];
  return total;
}

// One measure's crossing. `risk` is {measure, columns, critical}.
export function crossingOf({ measure, columns, critical }, tacs, prior, posterior, initial) {
  const isUnmoved = () =>
    posterior.every((each, row) => Math.abs(each - prior[row]) <= 1e-9 * prior[row] + 1e-300);
  if (measure.accepted === null && isUnmoved()) return { tac: initial, side: INSIDE };
  const margin = (column) => measure.sign * (expectedValue(columns[column], posterior) - critical);
  return lastAcceptable(tacs, margin, ROUNDING * Math.abs(critical));
}

// One TAC from those of the measures that count. It is off the grid if any that it rests on is.
export function combine(crossings, weights, how) {
  const order = [...crossings.keys()].sort(
    (a, b) => crossings[a].tac - crossings[b].tac || crossings[a].side - crossings[b].side,
  );
  const middle = (order.length - 1) / 2;
  const used =
    { minimum: [order[0]], median: order.filter((_, rank) => Math.abs(rank - middle) < 1) }[how] ??
    order;
  const shares = used.map((at) => (how === "weighted_mean" ? weights[at] : 1));
  const [first, sides] = [crossings[used[0]].tac, used.map((at) => crossings[at].side)];
  const shift = sum(used.map((at, place) => shares[place] * (crossings[at].tac - first)));
  return { tac: first + shift / sum(shares), side: sides.includes(BELOW) ? BELOW : largest(sides) };
}

export function gridStatus(unconstrained, side) {
  if (side === BELOW) return unconstrained === 0 ? "unattainable" : "below_grid";
  return side === ABOVE ? "above_grid" : "ok";
}

// A crossing held within a quota's limits: {value, unconstrained, limit, status}.
export function withinLimits(quota, { tac, side }) {
  const floors = [
    ["floor", quota.floor ?? 0],
    ["no_decrease", quota.no_decrease ? quota.initial : 0],
    ["catch_taken", quota.taken],
  ];
  const lowest = largest(floors.map(([, value]) => value));
  const highest = Math.max(quota.cap ?? Infinity, lowest);
  const isSettled =
    (side === ABOVE && tac >= highest) || (side === BELOW && tac <= lowest && tac > 0);
  const value = clip(tac, lowest, highest);
  const floor = floors.findLast(([, each]) => each === value)?.[0];
  const limit =
    value === tac ? null : floor && (value > tac || value !== quota.cap) ? floor : "cap";
  return { value, unconstrained: tac, limit, status: gridStatus(tac, isSettled ? INSIDE : side) };
}
