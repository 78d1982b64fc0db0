// What the address of a revision's page asks for.

import { address, BadAddress, toNumber } from "../common/address.js";
import { readPrior } from "./priors.js";

export const COMBINATIONS = [
  ["minimum", "The lowest of their TACs"],
  ["median", "The median of their TACs"],
  ["weighted_mean", "The weighted mean of their TACs"],
];

export const studyMeasures = (data) =>
  [...data.measures.keys()].filter((place) => data.measures[place].weight > 0);

function readMeasures(data) {
  const text = address.get("measures");
  if (text === null) return studyMeasures(data);
  const places = text ? text.split(",").map((each) => toNumber(each) - 1) : [];
  if (places.some((place) => !data.measures[place])) {
    throw new BadAddress(`measures must be numbers from 1 to ${data.measures.length}`);
  }
  return [...new Set(places)].sort((a, b) => a - b);
}

function readSurvey(data) {
  const text = address.get("survey");
  if (text !== null && !data.survey) {
    throw new BadAddress(
      "the study gives its likelihood as a table, so no other survey can be tried",
    );
  }
  return text === null ? data.estimate : text === "none" ? null : toNumber(text);
}

// A pin is "PRIOR@NAME". An empty one stands for no pins, in place of the study's.
function readPins(data) {
  const usual = data.pinned.map((place) => `study:${place}@${data.priors[place].name}`);
  return (address.all("pin").length ? address.all("pin") : usual).filter(Boolean).map((text) => {
    const [priorText, ...name] = text.split("@");
    return {
      text,
      priorText,
      name: name.join("@") || priorText,
      prior: readPrior(priorText, data),
    };
  });
}

export function readView(data) {
  const [priorText, combine] = [
    address.get("prior") ?? "study:0",
    address.get("combine") ?? data.combine,
  ];
  if (!COMBINATIONS.some(([name]) => name === combine))
    throw new BadAddress(`there is no combination "${combine}"`);
  return {
    estimate: readSurvey(data),
    choice: { priorText, prior: readPrior(priorText, data), counted: readMeasures(data), combine },
    pins: readPins(data),
    name: address.get("name") ?? "",
  };
}
