// The revised TAC for a view, with the status that `revise` gives it; or the reason for none.

import { shortened } from "../common/words.js";
import { dot, largest } from "./arrays.js";
import { decisionCurve } from "./decision.js";
import { priorFault, support } from "./priors.js";
import { everySecondRow, NoAnswer, solutionOn, unpackMatrix } from "./solution.js";
import { withinLimits } from "./update.js";

const STABLE = 1e-3; // the relative change in every TAC at which refining stops
const GRID_SIZES = [64, 128, 256, 512, 1024];
const MOST_BELOW_GRID = 2e-3; // of the prior or the posterior
// Halving the rows makes the error of reading between them four times as large.
const MOST_COARSE_CHANGE = 1.5e-3;
const MOST_REMEMBERED = 64; // solutions

// Whether a status comes with a TAC that can be used.
export const hasNumber = (status) => ["ok", "unattainable", "grid_not_converged"].includes(status);

// A pooled percentile's threshold comes from the prior, so the page holds it for the study's alone.
export const isHeld = (data, place, prior) =>
  !data.measures[place].isPooled || prior === data.priors[0].prior;

function offGrid(data, what) {
  const [low, high] = [data.wide.rows[1], data.wide.rows.at(-1)].map((each) => shortened(each, 2));
  return new NoAnswer(
    "off_grid",
    `${what} goes beyond the recruitments that this page holds, ${low} to ${high}.`,
  );
}

function requireHeld(data, { prior, counted }, estimate) {
  const fault = priorFault(prior);
  if (fault) throw new NoAnswer("invalid", fault);
  if (estimate !== null && !(estimate > 0 && estimate < Infinity)) {
    throw new NoAnswer("invalid", "The survey's result must be a number above 0.");
  }
  if (!counted.length) throw new NoAnswer("invalid", "Tick at least one measure of risk.");
  const lacking = counted.find((place) => !isHeld(data, place, prior));
  if (lacking !== undefined) {
    const name = data.measures[lacking].name;
    throw new NoAnswer(
      "off_grid",
      `This page holds "${name}" only for the study's own prior. Untick it, or run the command below.`,
    );
  }
  if (data.wide && support(prior)[1] > data.wide.rows.at(-1)) throw offGrid(data, "This prior");
}

// A function from a choice, {prior, priorText, counted, combine}, and a survey to their answer.
export function answering(packed) {
  const data = {
    ...packed,
    own: unpackMatrix(packed.own),
    wide: packed.wide && unpackMatrix(packed.wide),
  };
  const matrices = { wide: data.wide, coarse: data.wide && everySecondRow(data.wide) };
  const remembered = new Map();

  function onGrid(choice, size, matrix = "wide") {
    const key = JSON.stringify([choice.priorText, choice.counted, choice.combine, size, matrix]);
    const solution = remembered.get(key) ?? solutionOn(data, matrices[matrix], choice, size);
    remembered.delete(key);
    remembered.set(key, solution);
    if (remembered.size > MOST_REMEMBERED) remembered.delete(remembered.keys().next().value);
    return solution;
  }

  const change = (before, after) =>
    Math.abs(after - before) / Math.max(after, data.quota.initial / 100);

  // On finer grids until the answer is stable, at this survey and at three typical ones.
  function refined(choice, estimate) {
    let [solution, lastChange] = [onGrid(choice, GRID_SIZES[0]), data.own.lastChange];
    if (!data.wide || (choice.prior.rows && solution.isOwn)) return { solution, lastChange };
    const watched = solution.expectedLogSurveys([0.1, 0.5, 0.9]).map(Math.exp);
    const answers = (on) =>
      [...on.update(estimate).byMeasure, ...watched.map((each) => on.update(each).combined)].map(
        (each) => each.tac,
      );
    for (const size of GRID_SIZES.slice(1)) {
      const before = answers(solution);
      solution = onGrid(choice, size);
      lastChange = largest(answers(solution).map((after, at) => change(before[at], after)));
      const isResolved =
        choice.prior.rows || largest(solution.update(estimate).posterior.slice(1, -1)) < 0.3;
      if (lastChange <= STABLE && isResolved) break;
    }
    return { solution, lastChange };
  }

  function requireFineEnough(choice, estimate, solution, update) {
    const isBelow = solution.rows.map((row) => Number(row < data.wide.rows[1]));
    if (dot(isBelow, solution.prior) > MOST_BELOW_GRID) throw offGrid(data, "This prior");
    if (dot(isBelow, update.posterior) > MOST_BELOW_GRID) throw offGrid(data, "The posterior");
    const coarse = onGrid(choice, solution.size, "coarse").update(estimate);
    const [before, after] = [coarse, update].map(
      (each) => withinLimits(data.quota, each.combined).value,
    );
    if (change(before, after) > MOST_COARSE_CHANGE) {
      throw new NoAnswer(
        "off_grid",
        "The grid that this page holds is too coarse to give this TAC to 0.1%. Run the command below.",
      );
    }
  }

  // What was found before a `NoAnswer` is kept, since it can still be drawn or saved.
  return (choice, estimate) => {
    const found = {};
    try {
      requireHeld(data, choice, estimate);
      const { solution, lastChange } = refined(choice, estimate);
      const update = solution.update(estimate);
      const curve = data.survey && decisionCurve(data, solution, choice.counted, estimate);
      Object.assign(found, { solution, update, curve, lastChange });
      if (data.survey && estimate === null) return { ...found, status: "awaiting_survey" };
      const tac = withinLimits(data.quota, update.combined);
      let status = curve?.find((each) => each.survey === estimate).status ?? tac.status;
      if (hasNumber(status) && !solution.isOwn)
        requireFineEnough(choice, estimate, solution, update);
      if (status === "ok" && lastChange > STABLE) status = "grid_not_converged";
      const { side, tac: alone } = update.combined;
      const bycatch =
        data.bycatch &&
        withinLimits(data.bycatch, {
          side,
          tac: (alone / data.quota.initial) * data.bycatch.initial,
        });
      return { ...found, status, tac, bycatch };
    } catch (error) {
      if (error instanceof NoAnswer)
        return { ...found, status: error.status, reason: error.message };
      throw error;
    }
  };
}
