// A revision on one grid, read from the matrices that the page holds; as in revision/solution.py.

import {
  areSame,
  bracket,
  evenly,
  geometric,
  interpolate,
  unpackSurface,
  weightedQuantile,
} from "./arrays.js";
import { surveyLikelihood } from "./likelihood.js";
import { priorGrid, priorWeights } from "./priors.js";
import { combine, crossingOf, expectedValue, posteriorWeights } from "./update.js";

// A reason to give no number.
export class NoAnswer extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export function unpackMatrix(matrix) {
  return {
    ...matrix,
    layers: matrix.layers?.map((each) => unpackSurface(each, matrix.tacs.length)),
  };
}

// The same with every second row, to tell how much reading between the rows can matter.
export function everySecondRow(matrix) {
  const [width, last] = [matrix.tacs.length, matrix.rows.length - 1];
  const isKept = (row) => row % 2 === 0 || row === last;
  return {
    ...matrix,
    rows: matrix.rows.filter((_, row) => isKept(row)),
    layers: matrix.layers.map((layer) => layer.filter((_, at) => isKept(Math.floor(at / width)))),
  };
}

// A measure at each of `tacs`, each a column over `rows`.
function readColumns(matrix, measure, rows, tacs) {
  const [layer, width] = [matrix.layers[measure], matrix.tacs.length];
  const down = rows.map((row) => bracket(matrix.rows, row));
  return tacs.map((tac) => {
    const { left, right, share } = bracket(matrix.tacs, tac);
    const at = (row) =>
      (1 - share) * layer[row * width + left] + share * layer[row * width + right];
    return Float64Array.from(
      down,
      (row) => at(row.left) + row.share * (at(row.right) - at(row.left)),
    );
  });
}

function projectedTacs(data, size) {
  const half = Math.min(size, data.wide.tacs.length) / 2;
  const multiples = [
    ...evenly(0, 1, half),
    ...geometric(1, data.largestMultiple, half + 1).slice(1),
  ];
  return multiples.map((each) => each * data.quota.initial);
}

// The catch already taken is data: it rules out recruitments too small to have supplied it.
function logPossible(data, rows, isOwn) {
  const { rows: listed, shares } = isOwn ? data.own : data.supply;
  const share = (row, at) => (isOwn ? shares[at] : interpolate(listed, shares, row));
  return rows.map((row, at) => Math.log(row < data.minimumRecruitment ? 0 : share(row, at)));
}

// `choice` is {prior, counted, combine}. `wide` is null if the study fixes the rows.
export function solutionOn(data, wide, choice, size) {
  const grid = wide ? priorGrid(choice.prior, size) : data.own;
  const isOwn = Boolean(data.own.layers) && areSame(grid.rows, data.own.rows);
  const matrix = isOwn ? data.own : wide;
  const tacs = isOwn ? matrix.tacs : projectedTacs(data, size);
  const prior = priorWeights(choice.prior, grid);
  if (Number.isNaN(prior[0])) {
    throw new NoAnswer(
      "off_grid",
      "This prior gives no weight to any recruitment that this page holds.",
    );
  }
  const possible = logPossible(data, grid.rows, isOwn);
  const likelihood = data.survey && surveyLikelihood(data.survey, grid.rows);
  const risks = [];

  // A measure's columns and, by equation 1, its critical value.
  function risk(place) {
    if (risks[place]) return risks[place];
    const measure = data.measures[place];
    const [atInitial] = readColumns(matrix, place, grid.rows, [data.quota.initial]);
    const critical = measure.accepted ?? expectedValue(atInitial, prior);
    return (risks[place] = {
      measure,
      critical,
      columns: readColumns(matrix, place, grid.rows, tacs),
    });
  }

  function weightsAfter(logLikelihood) {
    const weights = posteriorWeights(
      prior,
      possible.map((each, row) => each + logLikelihood(row)),
    );
    if (weights) return weights;
    throw new NoAnswer(
      "ruled_out",
      "The survey and the catch already taken rule out every recruitment that this prior allows.",
    );
  }

  // With an `estimate` of null, the likelihood is the study's table, or flat before the survey.
  function update(estimate) {
    const logs = estimate === null ? data.own.likelihood?.map(Math.log) : likelihood.of(estimate);
    const posterior = weightsAfter((row) => logs?.[row] ?? 0);
    const crossing = (place) => crossingOf(risk(place), tacs, prior, posterior, data.quota.initial);
    const byMeasure = choice.counted.map(crossing);
    const weights = choice.counted.map((place) => data.measures[place].weight || 1);
    return {
      posterior,
      crossing,
      byMeasure,
      combined: combine(byMeasure, weights, choice.combine),
    };
  }

  // The expected ln(survey) at these quantiles of the recruitments that are still possible.
  function expectedLogSurveys(shares) {
    const weights = weightsAfter((row) =>
      Number.isFinite(likelihood.expected[row]) ? 0 : -Infinity,
    );
    return shares.map((share) => weightedQuantile(likelihood.expected, weights, share));
  }

  return {
    rows: grid.rows,
    widths: grid.widths,
    size,
    tacs,
    prior,
    isOwn,
    risk,
    update,
    expectedLogSurveys,
  };
}
