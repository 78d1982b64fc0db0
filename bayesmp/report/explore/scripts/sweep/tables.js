// The point that is picked, in words and tables, and its rule file.

import { byId, element, numberCell, refill, rowHeading, tableOf } from "../common/elements.js";
import { saveFile } from "../common/saving.js";
import { figures, shortened } from "../common/words.js";
import { columnsOf } from "./view.js";

// TOML reads a number with neither a point nor an exponent as an integer.
const tomlFloat = (value) => (/[.e]/.test(String(value)) ? String(value) : `${value}.0`);

function ruleText(data, place) {
  const { numbers, points, withinLimits } = data.front;
  const heading = `# Candidate ${numbers[place]} of the sweep${withinLimits[place] ? "" : ", which is outside the study's limits"}.\n`;
  const lines = data.rule.keys.map((key, at) => `${key}${tomlFloat(points[place][at])}\n`);
  return heading + data.rule.text + lines.join("");
}

const withError = (value, error) =>
  numberCell([
    figures(value),
    error > 1e-9 * Math.abs(value)
      ? element("div", { class: "hint" }, `(${figures(error, 2)})`)
      : null,
  ]);

function showNone(data, kept) {
  const reason = data.front.numbers.length
    ? "No point on the front passes these filters."
    : "No candidate met the target, so there is no front.";
  byId("picked").textContent = kept.length ? "Pick one of the points that are kept." : reason;
  for (const id of ["status", "figures", "figures-caption", "parameters", "saving"])
    refill(byId(id));
}

export function showPicked(data, { kept, picked }) {
  byId("save-rule").disabled = picked === null || !data.rule;
  if (picked === null) return showNone(data, kept);
  const { numbers, points, values, errors, fresh, withinLimits } = data.front;
  const [columns, { untuned }] = [columnsOf(data), data];
  const choice = numbers[picked] === data.chosen ? ", the study's choice" : "";
  byId("picked").textContent =
    `Candidate ${numbers[picked]}${choice}${withinLimits[picked] ? "" : ", outside the study's limits"}`;
  byId("status").textContent = data.objectives
    .map(
      (at) =>
        `${columns[at].label}: ${figures(values[picked][at])} (untuned: ${figures(untuned.values[at])}).`,
    )
    .join(" ");
  const measures = data.measures.map((_, at) =>
    element(
      "tr",
      {},
      rowHeading(columns[at].label),
      withError(values[picked][at], errors[picked][at]),
      withError(fresh.values[picked][at], fresh.errors[picked][at]),
      withError(untuned.values[at], untuned.errors[at]),
    ),
  );
  refill(
    byId("figures"),
    tableOf(
      [["Figure"], ["In the sweep", true], ["On fresh replicates", true], ["Untuned rule", true]],
      measures,
    ),
  );
  byId("figures-caption").textContent =
    `Monte Carlo errors are in brackets. The front was found on ${data.replicates[0]} replicates, whose luck flatters it; ` +
    `the ${data.replicates[1]} fresh ones had no part in that.`;
  // A Python rule has no file, so its values are given in full, to be typed in.
  const written = (value) => numberCell(String(data.rule ? shortened(value, 6) : value));
  const parameters = data.parameters.map((name, at) =>
    element("tr", {}, rowHeading(name), written(points[picked][at]), written(untuned.point[at])),
  );
  refill(
    byId("parameters"),
    tableOf([["Parameter"], ["Picked", true], ["Untuned rule", true]], parameters),
  );
  const file = `candidate-${numbers[picked]}.toml`;
  byId("save-rule").onclick = () => saveFile(file, ruleText(data, picked));
  byId("saving").textContent = data.rule
    ? `Give ${file} to bayesmp mse with --rule, to test it in every trial.`
    : "A Python rule cannot be saved as a file. Put these values in its function.";
}
