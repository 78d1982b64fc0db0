// The controls of an evaluation's page.

import { address, choosePlaces } from "../common/address.js";
import { menu, numberBox, tickList } from "../common/controls.js";
import { button, byId, element, refill } from "../common/elements.js";
import { capitalised, summaryWords } from "../common/words.js";
import { namesOf, poolWords, SIDES, standardText, SUMMARIES, usualSummary } from "./view.js";

const labelsOf = (data) => data.statistics.map(({ label }) => label);

function ticks(key, names, labels = names) {
  const list = tickList(key, labels, (places) => choosePlaces(key, names, places));
  byId(`${key}-controls`).append(list.node);
  byId(`${key}-controls`).hidden = names.length < 2 && key === "model";
  return list;
}

function chooser(parent, key, label, names, labels = names) {
  const made = menu(key, label, [...labels.entries()], (place) =>
    address.set({ [key]: names[place] }),
  );
  made.node.hidden = names.length < 2;
  byId(parent).append(made.node);
  return made;
}

function newStandard(data, statistic) {
  const side = data.statistics[statistic].better === "lower" ? "at_most" : "at_least";
  return { statistic, side, summary: usualSummary(data.statistics[statistic]), bound: NaN };
}

function standardControls(data) {
  let [standards, rows] = [[], []];
  const write = (list) => address.set({ standard: list.map((each) => standardText(data, each)) });

  function row(place) {
    const change = (changes) =>
      write(standards.map((each, at) => (at === place ? { ...each, ...changes } : each)));
    const summaries = SUMMARIES.map((each) => [each, capitalised(summaryWords(each))]);
    const parts = {
      statistic: menu(
        `standard-${place}`,
        "Statistic",
        [...labelsOf(data).entries()],
        (at) => change(newStandard(data, Number(at))),
        "wide",
      ),
      summary: menu(`summary-${place}`, "Its", summaries, (summary) => change({ summary })),
      side: menu(`side-${place}`, "must be", Object.entries(SIDES), (side) => change({ side })),
      bound: numberBox(`bound-${place}`, "Standard", (bound) => change({ bound })),
    };
    const remove = button("Remove", () => write(standards.filter((_, at) => at !== place)), {
      id: `remove-${place}`,
    });
    const node = element(
      "div",
      { class: "row item" },
      Object.values(parts).map((each) => each.node),
      remove,
    );
    const show = (standard) => {
      for (const [key, part] of Object.entries(parts)) part.show(standard[key]);
      parts.summary.node.hidden = data.statistics[standard.statistic].isProbability;
    };
    return { node, show };
  }

  const holder = element("div");
  const add = () => {
    const usual = data.headline.map((name) => namesOf(data.statistics).indexOf(name));
    const unused = usual.find((at) => !standards.some((each) => each.statistic === at));
    write([...standards, newStandard(data, unused ?? usual[0])]);
    byId(`standard-${standards.length - 1}`).focus();
  };
  byId("standard-controls").append(
    holder,
    element("div", { class: "row" }, button("Add a standard", add, { id: "add-standard" })),
  );
  return (present) => {
    standards = present;
    if (rows.length !== standards.length) {
      rows = standards.map((_, place) => row(place));
      refill(
        holder,
        rows.map((each) => each.node),
      );
    }
    rows.forEach((each, place) => each.show(standards[place]));
  };
}

export function mseControls(data) {
  const [statistics, pools] = [namesOf(data.statistics), namesOf(data.pools)];
  const indented = data.pools.map((pool) => (pool.isPart ? "– " : "") + poolWords(pool));
  const controls = {
    candidates: ticks("candidate", data.candidates),
    pools: ticks("model", pools, indented),
    statistics: ticks("statistic", statistics, labelsOf(data)),
    standards: { show: standardControls(data) },
    drawn: chooser("figure-controls", "drawn", "The figures are of", pools, indented),
    across: chooser("trade-off-controls", "x", "Across", statistics, labelsOf(data)),
    up: chooser("trade-off-controls", "y", "Up", statistics, labelsOf(data)),
    stock: chooser("kobe-controls", "stock", "Stock", data.stocks),
    year: chooser(
      "kobe-controls",
      "year",
      "Year",
      data.courses[0][0].catch.future.years.map(String),
    ),
  };
  return (view) => Object.entries(controls).forEach(([key, control]) => control.show(view[key]));
}
