// The page of a sweep.

import { startPage } from "../common/start.js";
import { sweepControls } from "./controls.js";
import { frontChart } from "./figures.js";
import { showPicked } from "./tables.js";
import { readView } from "./view.js";

startPage((data) => {
  const showControls = sweepControls(data);
  return () => {
    const view = readView(data);
    showControls(view);
    showPicked(data, view);
    return () => ({ front: frontChart(data, view) });
  };
});
