// The chart of a sweep's front.

import { BLACK, BLUE, directedAxis, points, VERMILION } from "../common/charts.js";
import { pickPoint } from "./controls.js";
import { columnsOf, rowOf } from "./view.js";

export function frontChart(data, view) {
  const of = (name, rows, marker, more) => {
    const [x, y] = [view.across, view.up].map((column) => rows.map((row) => row[column]));
    return rows.length ? [points(name, x, y, marker, more)] : [];
  };
  const onFront = (name, places, marker, more) => {
    const text = places.map((place) => `Candidate ${data.front.numbers[place]}`);
    return of(
      name,
      places.map((place) => rowOf(data, place)),
      marker,
      { text, hoverinfo: "x+y+text", ...more },
    );
  };
  const kept = new Set(view.kept);
  const traces = [
    ...of("Other candidates", data.others, { color: "#cccccc", size: 3 }, { hoverinfo: "skip" }),
    ...onFront(
      "On the front, but filtered out",
      [...data.front.numbers.keys()].filter((place) => !kept.has(place)),
      { color: "#777777", size: 5, symbol: "circle-open" },
    ),
    ...onFront("On the front", view.kept, { color: BLUE, size: 7 }, { customdata: view.kept }),
    ...of("Untuned rule", [[...data.untuned.values, ...data.untuned.point]], {
      color: BLACK,
      size: 12,
      symbol: "diamond",
    }),
    ...onFront("Picked", view.picked === null ? [] : [view.picked], {
      color: VERMILION,
      size: 18,
      symbol: "circle-open",
      line: { width: 3 },
    }),
  ];
  const [xaxis, yaxis] = [view.across, view.up].map((column) => {
    const { label, seek } = columnsOf(data)[column];
    return directedAxis(label, { maximum: "higher", minimum: "lower" }[seek]);
  });
  const rest = data.candidates - data.front.numbers.length;
  return {
    traces,
    layout: { xaxis, yaxis },
    height: 27,
    onClick: (point) => point.customdata === undefined || pickPoint(data, point.customdata),
    caption: `No candidate beats one on the front in every objective. Click a point to pick it. ${data.others.length < rest ? `${data.others.length} of the ${rest} other candidates are drawn.` : ""}`,
  };
}
