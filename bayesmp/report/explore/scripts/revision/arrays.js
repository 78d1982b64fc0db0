// The few array operations that a revision needs.

export const sum = (values) => values.reduce((total, each) => total + each, 0);
export const dot = (first, second) =>
  first.reduce((total, each, at) => total + each * second[at], 0);
export const largest = (values) => values.reduce((most, each) => Math.max(most, each), -Infinity);
export const clip = (value, low, high) => Math.min(Math.max(value, low), high);

export const evenly = (low, high, count) =>
  Array.from({ length: count }, (_, at) => low + ((high - low) * at) / Math.max(count - 1, 1));

export const geometric = (low, high, count) =>
  evenly(Math.log(low), Math.log(high), count).map(Math.exp);

export const areSame = (first, second) =>
  first.length === second.length &&
  first.every((each, at) => Math.abs(each - second[at]) <= 1e-9 * Math.abs(each));

// The two neighbours of `value` in a rising grid, and its share of the way between them.
export function bracket(grid, value) {
  let [left, right] = [0, grid.length - 1];
  while (right - left > 1) {
    const middle = (left + right) >> 1;
    if (grid[middle] < value) left = middle;
    else right = middle;
  }
  const share = left === right ? 0 : (value - grid[left]) / (grid[right] - grid[left]);
  return { left, right, share: clip(share, 0, 1) };
}

export function interpolate(grid, values, value) {
  const { left, right, share } = bracket(grid, value);
  return values[left] + share * (values[right] - values[left]);
}

// The first of the rising `values` at which their weights reach a share of the total.
export function weightedQuantile(values, weights, share) {
  const wanted = share * sum(weights);
  let [reached, last] = [0, NaN];
  for (const [at, weight] of weights.entries()) {
    if (weight > 0) [reached, last] = [reached + weight, values[at]];
    if (weight > 0 && reached >= wanted && share < 1) break;
  }
  return last;
}

// From `surface` in numbers.py to values, a row at a time.
export function unpackSurface({ values, low, step, differences }, columns) {
  if (values) return Float64Array.from(values);
  const steps = Float64Array.from(differences);
  for (let at = 0; at < steps.length; at++) if (at % columns) steps[at] += steps[at - 1];
  for (let at = columns; at < steps.length; at++) steps[at] += steps[at - columns];
  return steps.map((each) => low + step * each);
}
