// Who passes the minimum standards.

import { listed, summaryWords } from "../common/words.js";
import { SIDES } from "./view.js";

const CLOSE = 2; // Monte Carlo errors

// A figure and its Monte Carlo error. They are NaN if the candidate does not have the statistic.
export function figureOf(data, summary, pool, statistic, candidate) {
  const read = (name) => data.results[name][pool][statistic][candidate] ?? NaN;
  return { value: read(summary), error: read(`${summary}_error`) };
}

export const completeStandards = (view) =>
  view.standards.filter(({ bound }) => !Number.isNaN(bound));

export function judge(data, { summary, side, bound, statistic }, pool, candidate) {
  const { value, error } = figureOf(data, summary, pool, statistic, candidate);
  const margin = side === "at_least" ? value - bound : bound - value;
  return { value, passes: margin >= 0, isClose: Math.abs(margin) < CLOSE * error };
}

// Over every standard in each of `pools`. It is close if more replicates could change the verdict.
export function verdictOf(data, standards, pools, candidate) {
  const each = pools.flatMap((pool) =>
    standards.map((standard) => judge(data, standard, pool, candidate)),
  );
  const passes = each.every((one) => one.passes);
  const isClose = passes
    ? each.some((one) => one.isClose)
    : each.every((one) => one.passes || one.isClose);
  return { passes, isClose };
}

export function standardWords(data, { summary, side, bound, statistic }) {
  const { label, isProbability } = data.statistics[statistic];
  return `${label}${isProbability ? "" : `, ${summaryWords(summary)}`}: ${SIDES[side]} ${bound}`;
}

// The two lines at the top of the page. Every candidate is judged, ticked or not.
export function verdictLines(data, view) {
  const standards = completeStandards(view);
  if (!standards.length) return [data.answer, "Add a minimum standard to see who passes."];
  if (!view.pools.length)
    return ["Tick the models and trials in which the standards must hold.", ""];
  const verdicts = data.candidates.map((name, at) => ({
    name,
    ...verdictOf(data, standards, view.pools, at),
  }));
  const names = (test) => verdicts.filter(test).map(({ name }) => name);
  const [passing, close] = [names((each) => each.passes), names((each) => each.isClose)];
  const count = `${passing.length} of ${verdicts.length} pass${passing.length === 1 ? "es" : ""}`;
  const where = `Judged in ${listed(view.pools.map((pool) => data.pools[pool].name))}.`;
  const doubt = close.length
    ? ` Within Monte Carlo error of the other verdict: ${listed(close)}.`
    : "";
  return [
    passing.length ? `${count}: ${listed(passing, 12)}.` : "No candidate passes.",
    where + doubt,
  ];
}
