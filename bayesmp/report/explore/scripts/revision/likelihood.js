// The survey's likelihood, read from the table that inference/survey/errors.py makes.

import { clip } from "./arrays.js";

// A cubic through the four nearest of `count` even points: its first point, and their weights.
function cubicAt(place, count) {
  if (count === 1) return [0, [1]];
  const first = clip(Math.floor(place) - 1, 0, count - 4);
  const [a, b, c, d] = [0, 1, 2, 3].map((each) => place - first - each);
  return [first, [(-b * c * d) / 6, (a * c * d) / 2, (-a * b * d) / 2, (a * b * c) / 6]];
}

// For these recruitments: each one's expected ln(survey), and a function from a survey result to
// each one's log likelihood. That is -Infinity where the error is beyond the table.
export function surveyLikelihood(survey, rows) {
  const { densities, reach, spread } = survey;
  const columns = densities[0].length;
  const each = rows.map((row) => {
    const alive = survey.survival * row + survey.aliveAtZero;
    const logRecruits = alive > 0 ? Math.log(alive / survey.reference) : 0;
    const angle = Math.atan(survey.widening * logRecruits);
    const [first, weights] = cubicAt(
      (angle / Math.PI + 0.5) * (densities.length - 1),
      densities.length,
    );
    const expected = alive > 0 ? survey.atReference + survey.exponent * logRecruits : -Infinity;
    return { expected, shrink: Math.cos(angle), first, weights };
  });

  function logDensity(logSurvey, { expected, shrink, first, weights }) {
    const position = Math.asinh(((logSurvey - expected) * shrink) / spread);
    if (!(Math.abs(position) < reach)) return -Infinity;
    const [start, across] = cubicAt(((position / reach + 1) / 2) * (columns - 1), columns);
    let value = Math.log(shrink);
    for (let row = 0; row < weights.length; row++) {
      for (let at = 0; at < 4; at++)
        value += weights[row] * across[at] * densities[first + row][start + at];
    }
    return value;
  }

  return {
    expected: each.map((row) => row.expected),
    of: (estimate) => each.map((row) => logDensity(Math.log(estimate), row)),
  };
}
