// The charts of an evaluation's page. A candidate keeps its colour and shape whatever is ticked.

import {
  axis,
  BLACK,
  chartText,
  directedAxis,
  GREY,
  line,
  panelGrid,
  points,
  styleOf,
} from "../common/charts.js";
import { listed } from "../common/words.js";
import { completeStandards, figureOf, verdictOf } from "./standards.js";
import { QUADRANTS } from "./tables.js";
import { usualSummary } from "./view.js";

const MOST_WITH_INTERVALS = 4; // more would hide each other
const MOST_NAMED = 16; // in a legend

const heldCourses = (data, view) =>
  view.candidates.flatMap((place) => {
    const course = data.courses[view.drawn][place];
    return course ? [{ name: data.candidates[place], course, ...styleOf(place) }] : [];
  });

function lackingNote(data, view) {
  const lacking = view.candidates.filter((place) => !data.courses[view.drawn][place]);
  if (!view.candidates.length) return "Tick a candidate.";
  return lacking.length
    ? `This page holds no projections here for ${listed(lacking.map((place) => data.candidates[place]))}.`
    : "";
}

const tinted = (colour) =>
  `rgba(${[1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16))}, 0.16)`;

function fanTraces({ name, colour, dash }, { years, low, median, high }, hasInterval) {
  const outline = [
    [...years, ...years.toReversed()],
    [...low, ...high.toReversed()],
  ];
  const band = line(
    name,
    ...outline,
    { width: 0 },
    { fill: "toself", fillcolor: tinted(colour), showlegend: false, hoverinfo: "skip" },
  );
  return [
    ...(hasInterval ? [band] : []),
    line(name, years, median, { color: colour, dash, width: 2.5 }),
  ];
}

export function projectionChart(data, view) {
  const held = heldCourses(data, view);
  if (!held.length) return { caption: lackingNote(data, view) };
  const [first, hasIntervals] = [held[0].course, held.length <= MOST_WITH_INTERVALS];
  const past = { name: "The past", colour: GREY, dash: "solid" };
  const panel = (title, label, traces) => ({
    title,
    traces,
    x: axis("Year", { tickformat: "d" }),
    y: axis(label, { rangemode: "tozero" }),
  });
  const panels = data.stocks.map((stock, at) => {
    const { label, future, limit, atMsy, past: before } = first.stocks[at];
    const ends = [(before ?? future).years[0], future.years.at(-1)];
    const level = (name, value, dash) =>
      value === null ? [] : [line(name, ends, [value, value], { color: BLACK, width: 1, dash })];
    return panel(data.stocks.length > 1 ? stock : "The stock", label, [
      ...held.flatMap((each) => fanTraces(each, each.course.stocks[at].future, hasIntervals)),
      ...(before ? fanTraces(past, before, true) : []),
      ...level("Limit", limit, "dash"),
      ...level("At MSY", atMsy, "dot"),
    ]);
  });
  const caught = [0, 1].map((part) => first.catch.past.map((pair) => pair[part]));
  panels.push(
    panel("The fishery", first.catch.label, [
      ...held.flatMap((each) => fanTraces(each, each.course.catch.future, hasIntervals)),
      ...(caught[0].length
        ? [line(past.name, ...caught, { color: GREY, width: 2.5 }, { mode: "lines+markers" })]
        : []),
    ]),
  );
  const what = hasIntervals
    ? "Medians and 90% intervals"
    : `Medians (tick ${MOST_WITH_INTERVALS} or fewer for their intervals)`;
  return {
    ...panelGrid("projections", panels),
    caption: `${what} of ${data.drawnReplicates} replicates in ${data.pools[view.drawn].name}. Levels are medians too. ${lackingNote(data, view)}`,
  };
}

export function tradeOffChart(data, view) {
  const [standards, both] = [completeStandards(view), [view.across, view.up]];
  const traces = view.candidates.map((candidate) => {
    const [x, y] = both.map((place) => {
      const of = (summary) => figureOf(data, summary, view.drawn, place, candidate);
      const { value, error } = of(usualSummary(data.statistics[place]));
      const reach = data.statistics[place].isProbability
        ? [value, 1 - value].map((room) => Math.min(2 * error, room))
        : [value - of("p05").value, of("p95").value - value];
      const bars = {
        type: "data",
        symmetric: false,
        arrayminus: [reach[0]],
        array: [reach[1]],
        thickness: 1,
        width: 0,
      };
      return {
        value,
        bars: {
          ...bars,
          color: styleOf(candidate).colour,
          visible: view.candidates.length <= MOST_NAMED,
        },
      };
    });
    const { colour, symbol } = styleOf(candidate);
    const passes = verdictOf(data, standards, view.pools, candidate).passes;
    const marker = {
      color: colour,
      size: 13,
      symbol: passes ? symbol : `${symbol}-open`,
      line: { color: colour, width: 2 },
    };
    return points(data.candidates[candidate], [x.value], [y.value], marker, {
      error_x: x.bars,
      error_y: y.bars,
      showlegend: view.candidates.length <= MOST_NAMED,
    });
  });
  const shapes = standards.flatMap(({ statistic, summary, bound }) =>
    [
      ["x", "y"],
      ["y", "x"],
    ]
      .filter(
        (_, at) => both[at] === statistic && summary === usualSummary(data.statistics[statistic]),
      )
      .map(([own, other]) => ({
        type: "line",
        line: { color: GREY, dash: "dash", width: 1 },
        [`${other}ref`]: "paper",
        [`${other}0`]: 0,
        [`${other}1`]: 1,
        [`${own}0`]: bound,
        [`${own}1`]: bound,
      })),
  );
  const [xaxis, yaxis] = both.map((place) => {
    const { label, better } = data.statistics[place];
    return directedAxis(label, better);
  });
  const hollow = standards.length ? " A hollow mark fails a standard." : "";
  const caption = traces.length
    ? `The figures of the table, in ${data.pools[view.drawn].name}.${hollow}`
    : "Tick a candidate.";
  return { traces, layout: { xaxis, yaxis, shapes }, height: 22, caption };
}

export function kobeChart(data, view) {
  const held = heldCourses(data, view);
  if (!held.length) return { caption: lackingNote(data, view) };
  if (!held[0].course.stocks[view.stock].kobe)
    return { caption: "This model has no MSY, so it has no Kobe plot." };
  const paths = held.map((each) => ({ ...each, ...each.course.stocks[view.stock].kobe }));
  const [right, top] = ["stock", "fishing"].map(
    (key) => 1.08 * Math.max(1.4, ...paths.flatMap((each) => each[key])),
  );
  const corners = {
    green: [1, right, 0, 1],
    orange: [1, right, 1, top],
    yellow: [0, 1, 0, 1],
    red: [0, 1, 1, top],
  };
  const shapes = Object.entries(corners).map(([colour, [x0, x1, y0, y1]]) => ({
    type: "rect",
    layer: "below",
    x0,
    x1,
    y0,
    y1,
    fillcolor: QUADRANTS[colour][1],
    line: { width: 0 },
  }));
  const annotations = Object.entries(corners).map(([colour, [x0, x1, y0, y1]]) => ({
    text: chartText(QUADRANTS[colour][0]),
    x: x0 ? x1 : x0,
    y: y0 ? y1 : y0,
    xanchor: x0 ? "right" : "left",
    yanchor: y0 ? "top" : "bottom",
    showarrow: false,
  }));
  const traces = paths.flatMap(({ name, colour, symbol, stock, fishing }) => [
    line(
      name,
      stock,
      fishing,
      { color: colour, width: 1.5 },
      { showlegend: false, text: view.years },
    ),
    points(name, [stock[view.year]], [fishing[view.year]], {
      color: colour,
      symbol,
      size: 13,
      line: { color: BLACK, width: 1 },
    }),
  ]);
  const ratio = (what, end) =>
    axis(`${what} over its level at MSY`, { range: [0, end], showgrid: false });
  return {
    traces,
    layout: { xaxis: ratio("The stock", right), yaxis: ratio("Fishing", top), shapes, annotations },
    height: 22,
    caption: `The path of the medians in ${data.pools[view.drawn].name}, marked in ${view.years[view.year]}. ${lackingNote(data, view)}`,
  };
}
