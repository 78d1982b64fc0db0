// The charts of a revision's page.

import {
  axis,
  BLACK,
  BLUE,
  chartText,
  GREY,
  line,
  panelGrid,
  points,
  styleOf,
} from "../common/charts.js";
import { capitalised, withUnit } from "../common/words.js";
import { hasNumber } from "./answer.js";
import { largest, weightedQuantile } from "./arrays.js";
import { expectedValue } from "./update.js";

const NOTHING = { caption: "There is nothing to draw for this view." };
const MOST_ROWS_MARKED = 30;
const FILL = "rgba(0, 114, 178, 0.15)";

// The first style is that of the prior on show.
const pinLine = (place) => ({
  color: styleOf(place + 1).colour,
  dash: styleOf(place + 1).dash,
  width: 1.5,
});

export function posteriorChart(data, view, answer, pinned) {
  if (!answer.solution) return NOTHING;
  const { rows, prior } = answer.solution;
  const isFew = rows.length <= MOST_ROWS_MARKED;
  const curve = (name, solution, weights, style, more) => {
    const heights = weights.map((each, row) => (isFew ? each : each / solution.widths[row]));
    // A prior drops to 0 at its ends.
    const closed = (values, ends) => (isFew ? values : [ends[0], ...values, ends[1]]);
    const x = closed(solution.rows, [solution.rows[0], solution.rows.at(-1)]);
    return line(name, x, closed(heights, [0, 0]), style, {
      mode: isFew ? "lines+markers" : "lines",
      ...more,
    });
  };
  const traces = [
    ...view.pins.flatMap(({ name }, at) =>
      pinned[at].solution
        ? [curve(name, pinned[at].solution, pinned[at].solution.prior, pinLine(at))]
        : [],
    ),
    curve("Prior on show", answer.solution, prior, { color: BLACK, width: 2 }),
    curve(
      "Its posterior",
      answer.solution,
      answer.update.posterior,
      { color: BLUE, width: 3 },
      isFew ? {} : { fill: "tozeroy", fillcolor: FILL },
    ),
  ];
  const ends = [
    ...[answer, ...pinned]
      .filter((each) => each.solution)
      .map(({ solution }) => weightedQuantile(solution.rows, solution.prior, 0.98)),
    weightedQuantile(rows, answer.update.posterior, 0.99),
  ];
  const xaxis = axis(
    withUnit("Recruitment", data.recruitmentScale),
    isFew ? {} : { range: [0, 1.08 * largest(ends)] },
  );
  return {
    traces,
    layout: { xaxis, yaxis: axis(isFew ? "Probability" : "Density", { rangemode: "tozero" }) },
    caption:
      "The prior is the view of recruitment behind the initial TAC. The posterior adds the survey and any catch already taken.",
  };
}

export function decisionChart(data, view, answer, pinned) {
  if (!data.survey)
    return { caption: "The study gives its likelihood as a table, so there is no decision curve." };
  if (!answer.curve) return NOTHING;
  const past = data.survey.past;
  const all = [...answer.curve.map((each) => each.survey), ...past.map(([, result]) => result)];
  const ends = [Math.min(data.survey.span[0], ...all), Math.max(data.survey.span[1], ...all)];
  const drawn = (name, curve, style) => {
    const shown = curve.filter(({ survey }) => survey >= ends[0] && survey <= ends[1]);
    const tacs = shown.map(({ status, value }) => (hasNumber(status) ? value : null));
    return line(
      name,
      shown.map(({ survey }) => survey),
      tacs,
      style,
    );
  };
  const traces = [
    line("Initial TAC", ends, [data.quota.initial, data.quota.initial], {
      color: GREY,
      width: 1,
      dash: "dot",
    }),
    ...view.pins.flatMap(({ name }, at) =>
      pinned[at].curve ? [drawn(name, pinned[at].curve, pinLine(at))] : [],
    ),
    drawn("Prior on show", answer.curve, { color: BLUE, width: 3 }),
  ];
  if (past.length) {
    const [marker, text] = [
      { symbol: "line-ns-open", size: 14, color: BLACK },
      past.map(([year]) => chartText(year)),
    ];
    traces.push(
      points(
        "Past surveys",
        past.map(([, result]) => result),
        past.map(() => 0),
        marker,
        { text, hoverinfo: "x+text" },
      ),
    );
  }
  if (hasNumber(answer.status))
    traces.push(
      points("This survey", [view.estimate], [answer.tac.value], { color: BLACK, size: 11 }),
    );
  const decades = Math.log10(ends[1] / ends[0]);
  const tickvals = Array.from({ length: 61 }, (_, at) => 10 ** (at - 30)).flatMap((each) =>
    (decades > 4 ? [1] : decades > 1.8 ? [1, 3] : [1, 2, 5]).map((times) =>
      Number((each * times).toPrecision(1)),
    ),
  );
  const xaxis = axis(withUnit("Survey result", data.surveyUnit), {
    type: "log",
    range: ends.map(Math.log10),
    tickvals,
  });
  return {
    traces,
    layout: { xaxis, yaxis: axis(withUnit("Revised TAC", data.unit), { rangemode: "tozero" }) },
    caption:
      "The revised TAC for each result that the survey might give, after any limits. A line covers the results that its prior expects, and stops where there is no TAC to use.",
  };
}

export function riskChart(data, { choice }, { solution, update, status }) {
  if (!solution) return NOTHING;
  const { tacs, prior } = solution;
  const initial = data.quota.initial;
  const reach = Math.min(
    tacs.at(-1),
    1.5 * Math.max(initial, ...update.byMeasure.map((each) => each.tac)),
  );
  const count = tacs.findIndex((tac) => tac >= reach) + 1;
  const panels = choice.counted.map((place, at) => {
    const { measure, columns, critical } = solution.risk(place);
    const under = (name, weights, style) =>
      line(
        name,
        tacs.slice(0, count),
        columns.slice(0, count).map((column) => expectedValue(column, weights)),
        style,
      );
    const traces = [
      line("Critical value", [tacs[0], reach], [critical, critical], {
        color: GREY,
        width: 1,
        dash: "dot",
      }),
      under("Under the prior", prior, { color: BLACK, width: 2 }),
      under("Under the posterior", update.posterior, { color: BLUE, width: 3 }),
    ];
    if (hasNumber(status) && !update.byMeasure[at].side) {
      traces.push(
        points("Its TAC", [update.byMeasure[at].tac], [critical], {
          color: BLUE,
          size: 11,
          line: { color: BLACK, width: 1 },
        }),
      );
    }
    const better = `${measure.sign > 0 ? "Higher" : "Lower"} is safer`;
    return {
      title: withUnit(capitalised(measure.name), measure.unit),
      traces,
      x: axis(withUnit("TAC", data.unit), { range: [tacs[0], reach] }),
      y: axis(better),
    };
  });
  return {
    ...panelGrid("risk-curves", panels, 11),
    caption:
      "The critical value is the risk that was accepted: a stated one, or that of the initial TAC under the prior. A measure's TAC is where its posterior curve crosses it.",
  };
}
