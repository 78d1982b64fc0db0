// The answer in words and tables.

import { address } from "../common/address.js";
import {
  button,
  byId,
  element,
  numberCell,
  refill,
  rowHeading,
  tableOf,
  warningLines,
} from "../common/elements.js";
import { capitalised, figures, percentChange, withUnit } from "../common/words.js";
import { hasNumber, isHeld } from "./answer.js";
import { dot } from "./arrays.js";
import { describePrior, priorFault } from "./priors.js";
import { gridStatus } from "./update.js";
import { cautionsOf, LIMIT_WORDS, mass, STATUS_WORDS, statusText } from "./wording.js";

export function showAnswer(data, view, answer) {
  const { status, tac, bycatch } = answer;
  const [shown, isGiven] = [byId("revised-tac"), hasNumber(status)];
  shown.textContent = isGiven ? figures(tac.value) : "no number";
  shown.dataset.value = isGiven ? tac.value : "";
  const allowance =
    isGiven && bycatch
      ? `; bycatch allowance: ${mass(data, bycatch.value)} (from ${mass(data, data.bycatch.initial)})`
      : "";
  byId("change").textContent = isGiven
    ? `${data.unit} (${percentChange(tac.value, data.quota.initial)} from ${mass(data, data.quota.initial)})${allowance}`
    : "";
  byId("status").textContent = statusText(data, answer);
  Object.assign(byId("status").dataset, { status, limit: (isGiven && tac.limit) || "" });
  const cautions = cautionsOf(data, view.choice.prior, answer);
  refill(byId("cautions"), warningLines(cautions));
  byId("cautions").hidden = !cautions.length;
}

export function showMeasures(data, { choice }, { solution, update, status }) {
  // A measure's own TAC is no more to be trusted than the combined one.
  const isSound = hasNumber(status) || ["above_grid", "below_grid"].includes(status);
  const rows = data.measures.map((measure, place) => {
    const isKnown = solution && isHeld(data, place, choice.prior);
    const crossing = isKnown && isSound ? update.crossing(place) : null;
    const own = crossing ? gridStatus(crossing.tac, crossing.side) : status;
    return element(
      "tr",
      {},
      rowHeading(withUnit(capitalised(measure.name), measure.unit)),
      element("td", {}, choice.counted.includes(place) ? "yes" : "no"),
      numberCell(isKnown ? figures(solution.risk(place).critical) : "–"),
      numberCell(crossing && hasNumber(own) ? figures(crossing.tac) : "–"),
      element("td", {}, isKnown || !solution ? STATUS_WORDS[own] : STATUS_WORDS.off_grid),
    );
  });
  const columns = [
    ["Measure"],
    ["Counts"],
    ["Critical value", true],
    [withUnit("TAC", data.unit), true],
    ["Note"],
  ];
  refill(byId("measures"), tableOf(columns, rows));
}

function priorRow(data, name, prior, { status, tac, solution, update }, actions) {
  const mean = (weights) => numberCell(weights ? figures(dot(weights, solution.rows), 3) : "–");
  const limit = hasNumber(status) && tac.limit ? `set by ${LIMIT_WORDS[tac.limit]}` : "";
  return element(
    "tr",
    {},
    rowHeading(name),
    numberCell(hasNumber(status) ? figures(tac.value) : "–"),
    numberCell(hasNumber(status) ? percentChange(tac.value, data.quota.initial) : "–"),
    element(
      "td",
      { class: "long" },
      [priorFault(prior) ? "" : describePrior(prior), STATUS_WORDS[status], limit]
        .filter(Boolean)
        .join("; "),
    ),
    mean(solution?.prior),
    mean(update?.posterior),
    element("td", { class: "number" }, actions),
  );
}

export function showPins(data, view, answer, pinned) {
  const rows = view.pins.map((pin, place) => {
    const others = view.pins.filter((each) => each !== pin).map((each) => each.text);
    const use = () => address.set({ prior: pin.priorText, name: pin.name });
    const drop = () => address.set({ pin: others.length ? others : "" });
    return priorRow(data, pin.name, pin.prior, pinned[place], [
      button("Use", use, { id: `use-${place}`, "aria-label": `Use the prior of ${pin.name}` }),
      " ",
      button("Unpin", drop, {
        id: `unpin-${place}`,
        "aria-label": `Unpin the prior of ${pin.name}`,
      }),
    ]);
  });
  const columns = [
    ["Whose"],
    [withUnit("TAC", data.unit), true],
    ["Change", true],
    ["Prior"],
    ["Prior mean", true],
    ["Posterior mean", true],
    ["Actions", true],
  ];
  refill(
    byId("pins"),
    tableOf(columns, [priorRow(data, "On show", view.choice.prior, answer, []), ...rows]),
  );
}
