// The page of a revision, or of its sensitivity.

import { startPage } from "../common/start.js";
import { answering } from "./answer.js";
import { revisionControls } from "./controls.js";
import { decisionChart, posteriorChart, riskChart } from "./figures.js";
import { showRepeating } from "./repeating.js";
import { showAnswer, showMeasures, showPins } from "./tables.js";
import { readView } from "./view.js";

startPage((data) => {
  const [answerTo, showControls] = [answering(data), revisionControls(data)];
  return () => {
    const view = readView(data);
    showControls(view);
    const answer = answerTo(view.choice, view.estimate);
    const pinned = view.pins.map(({ prior, priorText }) =>
      answerTo({ ...view.choice, prior, priorText }, view.estimate),
    );
    showAnswer(data, view, answer);
    showPins(data, view, answer, pinned);
    showMeasures(data, view, answer);
    showRepeating(data, view, answer);
    return () => ({
      posterior: posteriorChart(data, view, answer, pinned),
      "decision-curve": decisionChart(data, view, answer, pinned),
      "risk-curves": riskChart(data, view, answer),
    });
  };
});
