// What the address of an evaluation's page asks for. Choices are held as places in its lists.

import { address, BadAddress, chosenPlace, chosenPlaces, toNumber } from "../common/address.js";

export const SUMMARIES = ["median", "mean", "p05", "p95"];
export const SIDES = { at_least: "at least", at_most: "at most" };
const MOST_AT_FIRST = 8; // candidates

export const namesOf = (list) => list.map((each) => each.name);

export const poolWords = ({ name, title }) => (title ? `${name}: ${title}` : name);

// The summary by which a statistic is quoted.
export const usualSummary = (statistic) => (statistic.isProbability ? "mean" : "median");

// "SUMMARY:SIDE:BOUND:STATISTIC". The bound is empty while it is being typed.
export const standardText = (data, { summary, side, bound, statistic }) =>
  [summary, side, Number.isNaN(bound) ? "" : bound, data.statistics[statistic].name].join(":");

function readStandard(data, text) {
  const [summary, side, written, ...name] = text.split(":");
  const [statistic, bound] = [namesOf(data.statistics).indexOf(name.join(":")), toNumber(written)];
  const isKnown = statistic >= 0 && SUMMARIES.includes(summary) && Object.hasOwn(SIDES, side);
  if (!isKnown || (written && !Number.isFinite(bound)))
    throw new BadAddress(`"${text}" is not a standard`);
  if (data.statistics[statistic].isProbability && summary !== "mean") {
    throw new BadAddress(`the standard "${text}" is of a probability, so it must start with mean`);
  }
  return { summary, side, bound, statistic };
}

export function readView(data) {
  const [statistics, pools] = [namesOf(data.statistics), namesOf(data.pools)];
  const headline = data.headline.map((name) => statistics.indexOf(name));
  const chosen = chosenPlaces("model", pools, [0]);
  const years = data.courses[0][0].catch.future.years.map(String);
  return {
    candidates: chosenPlaces(
      "candidate",
      data.candidates,
      [...data.candidates.keys()].slice(0, MOST_AT_FIRST),
    ),
    pools: chosen,
    statistics: chosenPlaces("statistic", statistics, headline),
    standards: address.all("standard").map((text) => readStandard(data, text)),
    drawn: chosenPlace("drawn", pools, chosen[0] ?? 0),
    across: chosenPlace("x", statistics, headline[0]),
    up: chosenPlace("y", statistics, headline[1] ?? headline[0]),
    stock: chosenPlace("stock", data.stocks, 0),
    year: chosenPlace("year", years, years.length - 1),
    years,
  };
}
