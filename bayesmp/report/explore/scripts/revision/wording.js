// What a reader must be told about an answer. The warnings are those of revision/cautions.py.

import { figures, shortened } from "../common/words.js";
import { hasNumber } from "./answer.js";
import { largest, sum } from "./arrays.js";
import { priorGrid, priorWeights } from "./priors.js";

export const LIMIT_WORDS = {
  floor: "the floor",
  cap: "the cap",
  no_decrease: "the rule of no decrease",
  catch_taken: "the catch already taken",
};

export const STATUS_WORDS = {
  ok: "",
  unattainable: "no TAC keeps the risk",
  grid_not_converged: "not settled on the finest grid",
  above_grid: "above the TACs held",
  below_grid: "below the TACs held",
  survey_outside_range: "the survey is outside its range",
  awaiting_survey: "no survey yet",
  off_grid: "off this page's grid",
  ruled_out: "ruled out by the data",
  invalid: "not complete",
};

export const mass = (data, value) => `${figures(value)} ${data.unit}`.trim();

export function statusText(data, answer) {
  const { status, tac, solution } = answer;
  if (answer.reason) return answer.reason;
  const ends = [solution.tacs[0], solution.tacs.at(-1)].map((each) => mass(data, each));
  const held = tac?.limit
    ? `It is set by ${LIMIT_WORDS[tac.limit]}: comparable risk alone gives `
    : "";
  const beyond = ["less than ", "", "more than "][answer.update.combined.side + 1];
  return {
    ok: held && `${held}${beyond}${mass(data, tac.unconstrained)}.`,
    awaiting_survey: "The survey is not in yet. Try a result, or read the decision curve.",
    above_grid: `The answer is off this page's grid: on a measure that decides it, the risk is still acceptable at ${ends[1]}, the largest TAC held.`,
    below_grid: `The answer is off this page's grid: on a measure that decides it, the risk is already too high at ${ends[0]}, the smallest TAC held.`,
    unattainable:
      "Even with no catch the risk is higher than was accepted: no TAC is of comparable risk on these measures.",
    survey_outside_range:
      "No recruitment that this prior allows explains such a survey. Check its unit, or widen the prior.",
    grid_not_converged: `On the finest grid a TAC still moved by ${(100 * answer.lastChange).toFixed(2)}%.`,
  }[status];
}

function piledUp({ solution, update }) {
  const allowed = [...solution.prior.keys()].filter((row) => solution.prior[row] > 0);
  const density = (row) => update.posterior[row] / solution.widths[row];
  const peak = largest(allowed.map(density));
  return [
    [allowed[0], "lower"],
    [allowed.at(-1), "upper"],
  ]
    .filter(([row]) => {
      const prior = solution.prior[row];
      return (
        density(row) >= peak / 2 &&
        update.posterior[row] > Math.min(1.5 * prior, (1 + prior) / 2) + 1e-9
      );
    })
    .map(
      ([row, end]) =>
        `The posterior piles up at the ${end} edge of the prior (${shortened(solution.rows[row])}), so its range is deciding the answer.`,
    );
}

function cutByRows(data, prior) {
  if (data.wide || prior.rows || !(prior.range || prior.knots || prior.median)) return [];
  const [{ rows, widths }, fine] = [data.own, priorGrid(prior, 2000)];
  const isBeyond = (row) => row < rows[0] - widths[0] / 2 || row > rows.at(-1) + widths.at(-1) / 2;
  const share = sum(priorWeights(prior, fine).filter((_, at) => isBeyond(fine.rows[at])));
  if (!(share > 0.05)) return [];
  return [
    `${Math.round(100 * share)}% of this prior lies beyond the recruitments that are tabulated, ${shortened(rows[0], 4)} to ${shortened(rows.at(-1), 4)}, and is left out.`,
  ];
}

export function cautionsOf(data, prior, answer) {
  if (!hasNumber(answer.status)) return [];
  const raised = [
    ["TAC", answer.tac],
    ["bycatch allowance", answer.bycatch],
  ]
    .filter(([, each]) => each && each.value > each.unconstrained)
    .map(
      ([name, each]) =>
        `The ${name} is held above that of comparable risk by ${LIMIT_WORDS[each.limit]}, so the risk is higher than was accepted.`,
    );
  return [...raised, ...piledUp(answer), ...cutByRows(data, prior)];
}
