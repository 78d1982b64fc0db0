// What the address of a sweep's page asks for. Its columns are the measures, then the parameters.

import { address, BadAddress, chosenPlace, toNumber } from "../common/address.js";

export const columnsOf = (data) => [
  ...data.measures,
  ...data.parameters.map((name) => ({ name, label: name })),
];

export const rowOf = (data, place) => [...data.front.values[place], ...data.front.points[place]];

// "at_least=BOUND:COLUMN", and the same for at_most.
function readBounds(key, names) {
  const bounds = names.map(() => NaN);
  for (const text of address.all(key)) {
    const [written, ...name] = text.split(":");
    const column = names.indexOf(name.join(":"));
    if (column < 0 || Number.isNaN(toNumber(written)))
      throw new BadAddress(`"${text}" is not a filter`);
    bounds[column] = toNumber(written);
  }
  return bounds;
}

export function writeBounds(key, names, bounds) {
  address.set({
    [key]: bounds.flatMap((bound, at) => (Number.isNaN(bound) ? [] : [`${bound}:${names[at]}`])),
  });
}

export function readView(data) {
  const [names, { numbers, withinLimits }] = [columnsOf(data).map(({ name }) => name), data.front];
  const bounds = { at_least: readBounds("at_least", names), at_most: readBounds("at_most", names) };
  const onlyWithin = address.get("limits") === "within";
  const kept = [...numbers.keys()].filter(
    (place) =>
      (!onlyWithin || withinLimits[place]) &&
      rowOf(data, place).every(
        (value, at) => !(value < bounds.at_least[at] || value > bounds.at_most[at]),
      ),
  );
  const asked = address.get("point");
  const wanted = numbers.indexOf(asked === null ? data.chosen : toNumber(asked));
  if (asked !== null && wanted < 0)
    throw new BadAddress(`candidate "${asked}" is not on the front that this page holds`);
  return {
    bounds,
    onlyWithin,
    kept,
    // A point that the filters leave out cannot stay picked.
    picked: kept.includes(wanted) ? wanted : null,
    across: chosenPlace("x", names, data.objectives[0]),
    up: chosenPlace("y", names, data.objectives[1] ?? data.measures.length),
  };
}
