// A prior as a table that `--prior` reads, and the command that repeats a view with it.

import { byId } from "../common/elements.js";
import { csvText, fileStem, saveFile, shellWord } from "../common/saving.js";
import { priorFault, priorGrid, priorWeights } from "./priors.js";
import { studyMeasures } from "./view.js";

const CELLS_OFF_GRID = 256; // of a prior that the page could not use itself

function priorTable(data, prior, solution) {
  if (priorFault(prior)) return null;
  const grid = solution ?? (data.wide ? priorGrid(prior, CELLS_OFF_GRID) : data.own);
  const weights = priorWeights(prior, grid);
  if (Number.isNaN(weights[0])) return null;
  return csvText([["recruitment", "weight"], ...grid.rows.map((row, at) => [row, weights[at]])]);
}

// Each measure has its own TOML, with a gap for its weight.
function measuresSetting(data, counted) {
  const each = data.measures.map(({ setting, weight }, place) =>
    setting.join(counted.includes(place) ? weight || 1 : 0),
  );
  return data.measuresSetting.join(each.join(", "));
}

function commandFor(data, { choice, estimate }, file) {
  const words = ["bayesmp", "revise", "study.toml", "--prior", file];
  const settings = [...data.priorResets];
  if (data.survey && estimate === null) settings.push("survey.estimate=none");
  else if (data.survey) words.push("--survey", String(estimate));
  if (choice.combine !== data.combine) settings.push(`combine=${choice.combine}`);
  if (choice.counted.join() !== studyMeasures(data).join())
    settings.push(measuresSetting(data, choice.counted));
  return [...words, ...settings.flatMap((each) => ["--set", each]), "--out", "repeated"]
    .map(shellWord)
    .join(" ");
}

export function showRepeating(data, view, answer) {
  const stem = ["prior", fileStem(view.name)].filter(Boolean).join("-");
  const table =
    answer.status === "invalid" ? null : priorTable(data, view.choice.prior, answer.solution);
  const command = table ? commandFor(data, view, `${stem}.csv`) : "";
  byId("command").value = command;
  byId("save-prior").disabled = byId("save-command").disabled = !table;
  byId("save-prior").onclick = () => saveFile(`${stem}.csv`, table);
  byId("save-command").onclick = () => saveFile(`${stem}-command.txt`, `${command}\n`);
}
