// The controls of a revision's page.

import { address } from "../common/address.js";
import { menu, numberBox, slider, tickList } from "../common/controls.js";
import { button, byId, element } from "../common/elements.js";
import { capitalised, shortened, withUnit } from "../common/words.js";
import { priorControls } from "./prior_controls.js";
import { COMBINATIONS } from "./view.js";

const SURVEY_STEPS = 200;

function surveyControls(data) {
  if (!data.survey) {
    const text = "The study gives its likelihood as a table, so no other result can be tried.";
    byId("survey-controls").append(element("p", { class: "hint" }, text));
    return () => {};
  }
  const [low, high] = data.survey.span.map(Math.log);
  const slide = (position) =>
    address.set({ survey: shortened(Math.exp(low + ((high - low) * position) / SURVEY_STEPS), 4) });
  const bar = slider("survey-slider", "Poor to good", SURVEY_STEPS, slide);
  const label = withUnit("Result", data.surveyUnit);
  const box = numberBox("survey", label, (value) =>
    address.set({ survey: Number.isNaN(value) ? "none" : value }),
  );
  const back = button(`Back to ${data.estimate}`, () => address.set({ survey: null }), {
    id: "own-survey",
    hidden: data.estimate === null,
  });
  byId("survey-controls").append(bar.node, element("div", { class: "row" }, box.node, back));
  return (estimate) => {
    box.show(estimate ?? NaN);
    const position =
      estimate > 0 ? (SURVEY_STEPS * (Math.log(estimate) - low)) / (high - low) : SURVEY_STEPS / 2;
    bar.show(position, estimate > 0 ? `${estimate} ${data.surveyUnit}` : "no result");
  };
}

function measureControls(data) {
  const count = (places) => address.set({ measures: places.map((place) => place + 1).join(",") });
  const ticks = tickList(
    "measure",
    data.measures.map(({ name }) => capitalised(name)),
    count,
  );
  const how = menu("combine", "Take", COMBINATIONS, (combine) => address.set({ combine }), "wide");
  how.node.hidden = data.measures.length < 2;
  byId("measure-controls").append(ticks.node, how.node);
  return ({ counted, combine }) => {
    ticks.show(counted);
    how.show(combine);
  };
}

function pinControls() {
  let view;
  const name = element("input", {
    id: "name",
    type: "text",
    maxlength: 80,
    input: () => address.set({ name: name.value || null }),
  });
  const pin = () => {
    const called = view.name.trim() || `Prior ${view.pins.length + 1}`;
    const others = view.pins.filter((each) => each.name !== called).map((each) => each.text);
    address.set({ pin: [...others, `${view.choice.priorText}@${called}`], name: null });
  };
  name.addEventListener("keydown", (event) => event.key === "Enter" && pin());
  const label = element("label", {}, element("span", {}, "Whose prior is this?"), name);
  byId("pin-controls").append(label, button("Pin it", pin, { id: "pin" }));
  return (present) => {
    view = present;
    if (name.value !== view.name) name.value = view.name;
  };
}

export function revisionControls(data) {
  const [survey, prior, measures, pins] = [
    surveyControls,
    priorControls,
    measureControls,
    pinControls,
  ].map((make) => make(data));
  return (view) => {
    survey(view.estimate);
    prior(view.choice);
    measures(view.choice);
    pins(view);
  };
}
