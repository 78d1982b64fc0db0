// The verdict, and the tables of an evaluation's page.

import { byId, element, numberCell, refill, rowHeading, tableOf } from "../common/elements.js";
import { csvText, saveFile } from "../common/saving.js";
import { figures } from "../common/words.js";
import {
  completeStandards,
  figureOf,
  judge,
  standardWords,
  verdictLines,
  verdictOf,
} from "./standards.js";
import { poolWords, SUMMARIES, usualSummary } from "./view.js";

// By colour: the words, and the tint of the Kobe plot.
export const QUADRANTS = {
  green: ["Neither", "#d3ead7"],
  orange: ["Overfishing", "#fde3c3"],
  yellow: ["Overfished", "#fbf5c4"],
  red: ["Both", "#f5c9c4"],
};

// A small risk is never rounded to none.
const probability = (value) => (value > 0 && value < 0.0005 ? "<0.001" : value.toFixed(3));
const shown = (statistic, value, digits = 3) =>
  statistic.isProbability && !Number.isNaN(value) ? probability(value) : figures(value, digits);
const verdictWords = ({ passes, isClose }) =>
  (passes ? "passes" : "fails") + (isClose ? ", narrowly" : "");

function statisticCell(data, pool, place, candidate) {
  const statistic = data.statistics[place];
  const of = (summary) => figureOf(data, summary, pool, place, candidate);
  const { value, error } = of(usualSummary(statistic));
  if (Number.isNaN(value)) return numberCell("–");
  const standings = data.standings[pool][place];
  // Where all are level, none is ahead.
  const isAhead = standings.includes("worse") && ["best", "level"].includes(standings[candidate]);
  const spread = statistic.isProbability
    ? `± ${error >= 0 ? probability(2 * error) : "?"}`
    : `${shown(statistic, of("p05").value)} to ${shown(statistic, of("p95").value)}`;
  return numberCell(
    [shown(statistic, value), element("div", { class: "hint" }, spread)],
    isAhead ? standings[candidate] : "",
  );
}

function standardCell(data, standard, pool, candidate) {
  const verdict = judge(data, standard, pool, candidate);
  // With enough figures to show which side of the standard it is on.
  const digits = [3, 4, 5, 6].find(
    (each) =>
      verdict.value === standard.bound || Number(figures(verdict.value, each)) !== standard.bound,
  );
  const words = element(
    "div",
    { class: "hint" },
    Number.isNaN(verdict.value) ? "has none" : verdictWords(verdict),
  );
  return numberCell(
    [figures(verdict.value, digits ?? 7), words],
    verdict.passes ? "passes" : "fails",
  );
}

function performanceTable(data, view, standards) {
  const columns = [
    ["Candidate"],
    ...standards.map((each) => [standardWords(data, each), true]),
    ...view.statistics.map((place) => [data.statistics[place].label, true]),
  ];
  const heading = (pool) =>
    element(
      "tr",
      {},
      element("th", { colspan: columns.length, scope: "rowgroup" }, poolWords(data.pools[pool])),
    );
  const rows = view.pools.flatMap((pool) => [
    data.pools.length > 1 ? heading(pool) : null,
    ...view.candidates.map((candidate) =>
      element(
        "tr",
        {},
        rowHeading(data.candidates[candidate]),
        standards.map((each) => standardCell(data, each, pool, candidate)),
        view.statistics.map((place) => statisticCell(data, pool, place, candidate)),
      ),
    ),
  ]);
  return tableOf(columns, rows);
}

function performanceRows(data, view, standards) {
  const header = [
    "candidate",
    "model",
    "statistic",
    "value",
    "standard_error",
    ...SUMMARIES,
    "standards",
  ];
  const rows = view.pools.flatMap((pool) =>
    view.candidates.flatMap((candidate) =>
      view.statistics.map((place) => {
        const of = (summary) => figureOf(data, summary, pool, place, candidate);
        const { value, error } = of(usualSummary(data.statistics[place]));
        const verdict = standards.length
          ? verdictWords(verdictOf(data, standards, [pool], candidate))
          : "";
        const names = [
          data.candidates[candidate],
          data.pools[pool].name,
          data.statistics[place].name,
        ];
        return [...names, value, error, ...SUMMARIES.map((each) => of(each).value), verdict];
      }),
    ),
  );
  return [header, ...rows];
}

function quadrantTable(data, view) {
  const rows = view.candidates.flatMap((candidate) => {
    const shares = data.courses[view.drawn][candidate]?.stocks[view.stock].kobe?.shares;
    if (!shares) return [];
    const cells = Object.keys(QUADRANTS).map((colour) =>
      numberCell(probability(shares[colour][view.year])),
    );
    return [element("tr", {}, rowHeading(data.candidates[candidate]), cells)];
  });
  const columns = Object.values(QUADRANTS).map(([words]) => [words, true]);
  return rows.length
    ? [tableOf([[`Probability in ${view.years[view.year]}`], ...columns], rows)]
    : [];
}

export function showTables(data, view) {
  const standards = completeStandards(view);
  [byId("verdict").textContent, byId("status").textContent] = verdictLines(data, view);
  refill(byId("performance"), performanceTable(data, view, standards));
  byId("performance-caption").textContent =
    `Medians and 90% intervals over ${data.replicates} replicates; for a probability, its mean ` +
    "and twice its Monte Carlo error. Blue is ahead of the unshaded by more than that error, and " +
    "bold is the one best. Candidates that are not ticked count too.";
  byId("save-table").onclick = () =>
    saveFile("candidates.csv", csvText(performanceRows(data, view, standards)));
  refill(byId("quadrants"), quadrantTable(data, view));
  byId("quadrants").hidden = !byId("quadrants").firstChild;
}
