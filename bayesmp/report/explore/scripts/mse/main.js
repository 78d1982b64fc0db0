// The page of a management strategy evaluation.

import { startPage } from "../common/start.js";
import { mseControls } from "./controls.js";
import { kobeChart, projectionChart, tradeOffChart } from "./figures.js";
import { showTables } from "./tables.js";
import { readView } from "./view.js";

startPage((data) => {
  const showControls = mseControls(data);
  return () => {
    const view = readView(data);
    showControls(view);
    showTables(data, view);
    return () => ({
      projections: projectionChart(data, view),
      "trade-off": tradeOffChart(data, view),
      kobe: kobeChart(data, view),
    });
  };
});
