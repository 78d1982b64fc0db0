// The decision curve, as in revision/decision.py.

import { clip, dot, evenly, geometric, largest } from "./arrays.js";
import { withinLimits } from "./update.js";

const POINTS = 121;
const PROBE = 1e-3; // how much further out, in ln survey, each point is compared with

function surveysAlong(low, high, estimate) {
  const surveys = evenly(low, high, POINTS).map(Math.exp);
  if (estimate === null) return surveys;
  const nearest = clip(estimate, surveys[0], surveys.at(-1));
  const beyond = nearest === estimate ? [] : geometric(nearest, estimate, POINTS >> 1).slice(1, -1);
  return [...new Set([...surveys, ...beyond, estimate])].sort((a, b) => a - b);
}

// Whether a curve that should rise has stopped doing so, anywhere from the middle out to each
// point. Each of `pairs` is its value at a point, and a little further out.
function turnedBack(pairs, outward) {
  const tolerance = 1e-9 * largest(pairs.flat().map(Math.abs));
  const turned = [];
  for (const sign of [-1, 1]) {
    const path = [...pairs.keys()].filter((at) => outward[at] === sign);
    let [best, hasTurned] = [-Infinity, false];
    for (const at of sign < 0 ? path.reverse() : path) {
      const [here, further] = pairs[at].map((each) => sign * each);
      best = Math.max(best, here);
      turned[at] = hasTurned ||= further < here - tolerance || here < best - tolerance;
    }
  }
  return turned;
}

function improvesWithRecruitment(solution, counted) {
  const allowed = [...solution.prior.keys()].filter((row) => solution.prior[row] > 0);
  return counted
    .map(solution.risk)
    .every(({ measure, columns }) =>
      columns.every((column) =>
        allowed.every(
          (row, at) => !at || measure.sign * (column[row] - column[allowed[at - 1]]) >= -1e-12,
        ),
      ),
    );
}

// For each survey result: {survey, value, unconstrained, limit, status}.
export function decisionCurve(data, solution, counted, estimate) {
  const [lowest, low, middle, high, highest] = solution.expectedLogSurveys([
    0, 0.005, 0.5, 0.995, 1,
  ]);
  const { errors, spread } = data.survey;
  const surveys = surveysAlong(low + errors[0], high + errors[1], estimate);
  const outward = surveys.map((each) => (Math.log(each) < middle ? -1 : 1));
  const pairs = surveys.map((each, at) =>
    [each, each * Math.exp(PROBE * outward[at])].map(solution.update),
  );
  const turned = (of) =>
    turnedBack(
      pairs.map((pair) => pair.map(of)),
      outward,
    );
  const tacTurned = turned((update) => update.combined.tac);
  const meanTurned = turned((update) => dot(update.posterior, solution.rows));
  const improves = improvesWithRecruitment(solution, counted);
  return surveys.map((survey, at) => {
    // Heavy tails make the posterior give up on a survey that no recruitment in range explains.
    const distance = Math.abs(Math.log(survey) - clip(Math.log(survey), lowest, highest));
    const isUnexplained = distance > Math.max(Math.log(10), 4 * spread);
    const isOutside =
      (tacTurned[at] && (distance > 0 || improves)) || meanTurned[at] || isUnexplained;
    const revised = withinLimits(data.quota, pairs[at][0].combined);
    return { survey, ...revised, status: isOutside ? "survey_outside_range" : revised.status };
  });
}
