// Drawing with Plotly, in the colours of the printed reports.

import { byId } from "./elements.js";

export const BLUE = "#0072b2";
export const VERMILION = "#d55e00";
export const GREY = "#666666";
export const BLACK = "#1a1a1a";
const COLOURS = [BLUE, VERMILION, "#009e73", "#cc79a7", "#b07a00", "#56b4e9", BLACK, "#7b52ab"];
const SYMBOLS = ["circle", "square", "diamond", "triangle-up", "triangle-down", "cross", "x"];
const DASHES = ["solid", "dash", "dot", "dashdot", "longdash"];

// Shapes differ too, for readers who cannot tell the colours apart.
export const styleOf = (place) => ({
  colour: COLOURS[place % COLOURS.length],
  symbol: SYMBOLS[place % SYMBOLS.length],
  dash: DASHES[place % DASHES.length],
});

export const remSize = () => parseFloat(getComputedStyle(document.documentElement).fontSize);

// Plotly reads some HTML in its labels, and "%{" in those shown on hovering.
const inert = (text) => text.replace(/[&<>%$]/g, (mark) => `&#${mark.charCodeAt(0)};`);

// Any words for a chart: broken into lines, and kept as text.
export function chartText(text, width = 40, mostLines = 3) {
  const lines =
    String(text).match(new RegExp(`\\S.{0,${width - 1}}(?=\\s|$)|\\S{1,${width}}`, "gu")) ?? [];
  const cut = lines.length > mostLines ? "…" : "";
  return lines.slice(0, mostLines).map(inert).join("<br>") + cut;
}

export const axis = (title, more = {}) => ({
  title: { text: chartText(title, 44, 2), standoff: 8 },
  automargin: true,
  showline: true,
  linecolor: GREY,
  ticks: "outside",
  gridcolor: "#eeeeee",
  zeroline: false,
  // As in 400k: longer ticks would push the title into the panel beside it.
  exponentformat: "SI",
  minexponent: 4,
  // So that a finger on a chart scrolls the page.
  fixedrange: matchMedia("(pointer: coarse)").matches,
  ...more,
});

// `better` is "higher" or "lower", if either is.
export function directedAxis(label, better) {
  const text = chartText(label, 36, 2) + (better ? `<br>(${better} is better)` : "");
  return axis(label, { title: { text, standoff: 8 } });
}

export const line = (name, x, y, style, more = {}) => ({
  name: chartText(name, 34, 2),
  x: Array.from(x),
  y: Array.from(y),
  mode: "lines",
  line: style,
  ...more,
});

export const points = (name, x, y, marker, more = {}) =>
  line(name, x, y, undefined, { mode: "markers", marker, cliponaxis: false, ...more });

// Small charts in a grid that suits the width. Each panel is {title, traces, x, y, shapes}.
export function panelGrid(id, panels, rowHeight = 14) {
  const [rem, width] = [remSize(), byId(id).clientWidth];
  const across = Math.max(1, Math.min(panels.length, Math.floor(width / (20 * rem))));
  const down = Math.ceil(panels.length / across);
  const gap = {
    across: (6 * rem) / Math.max(width, 6 * rem),
    down: 6.5 / (down * (rowHeight + 6.5) - 6.5),
  };
  const span = (place, count, between) => {
    const size = (1 - between * (count - 1)) / count;
    return [place * (size + between), place * (size + between) + size].map((at) => Math.min(at, 1));
  };
  const [layout, named] = [{ annotations: [], shapes: [], margin: { t: 2.8 * rem } }, new Set()];
  const traces = panels.flatMap((panel, place) => {
    const number = place ? place + 1 : "";
    const [xaxis, yaxis] = [`x${number}`, `y${number}`];
    const row = down - 1 - Math.floor(place / across);
    const domains = [span(place % across, across, gap.across), span(row, down, gap.down)];
    layout[`xaxis${number}`] = { ...panel.x, domain: domains[0], anchor: yaxis };
    layout[`yaxis${number}`] = { ...panel.y, domain: domains[1], anchor: xaxis };
    layout.annotations.push({
      text: chartText(panel.title, Math.max(12, Math.floor((2 * width) / across / rem) - 10), 2),
      ...{ xref: `${xaxis} domain`, yref: `${yaxis} domain`, x: 0, y: 1, showarrow: false },
      ...{ xanchor: "left", yanchor: "bottom", align: "left" },
    });
    return panel.traces.map((trace) => {
      const showlegend = trace.showlegend !== false && !named.has(trace.name);
      if (showlegend) named.add(trace.name);
      return { ...trace, xaxis, yaxis, showlegend };
    });
  });
  return { traces, layout, height: down * (rowHeight + 6.5) + 2 };
}

// `chart` is {traces, layout, height in rem, caption, onClick}. With no traces, only the caption shows.
export async function drawChart(id, chart) {
  const [node, rem] = [byId(id), remSize()];
  const { traces = [], layout = {}, height = 19, caption = "" } = chart;
  byId(`${id}-caption`).textContent = caption;
  node.style.visibility = traces.length ? "" : "hidden";
  if (!traces.length) return void (node.style.height = "0");
  const names = traces.filter((trace) => trace.showlegend !== false).map((trace) => trace.name);
  // The chart grows by about what its legend needs, or a long one would squeeze it flat.
  const longest = Math.max(
    0,
    ...names.flatMap((name) => name.split("<br>").map((part) => part.length)),
  );
  const abreast = Math.max(1, Math.floor(node.clientWidth / ((0.5 * longest + 4) * rem)));
  const tall = names.some((name) => name.includes("<br>")) ? 2.6 : 1.45;
  const legendHeight = Math.ceil(names.length / abreast) * tall * rem;
  node.style.height = `${height * rem + legendHeight}px`;
  const whole = {
    ...layout,
    width: node.clientWidth,
    height: height * rem + legendHeight,
    font: { family: "system-ui, sans-serif", size: 0.85 * rem, color: BLACK },
    margin: { l: 4 * rem, r: rem, t: 0.7 * rem, b: 3.6 * rem + legendHeight, ...layout.margin },
    showlegend: true,
    legend: {
      ...{ orientation: "h", xref: "container", x: 0, yref: "container", y: 0, yanchor: "bottom" },
      ...{ maxheight: 2 * legendHeight + 20, itemclick: false, itemdoubleclick: false },
    },
    hoverlabel: { namelength: -1 },
    hovermode: "closest",
  };
  await Plotly.react(node, traces, whole, { displayModeBar: false, showTips: false });
  node.removeAllListeners("plotly_click");
  if (chart.onClick) node.on("plotly_click", (event) => chart.onClick(event.points[0]));
}
