// What the model has learned about slots, features and contexts.

import { empty, html, meter, update } from "./dom.js";
import { factor, percent } from "./format.js";

const SAME_WITHIN = 0.1;

export function showLearned({ slots, slots_given: given, go_on: goOn, features, contexts }) {
  const going = goOn.map((share, i) => `${percent(share)} of those who pass over tier ${i + 1}`);
  update("slot-weights", [
    slots ? slotBars(slots) : empty("All slots count the same", !given && "No difference has shown so far."),
    given && html("p", { class: "summary" }, "These weights were given in the settings."),
    going.length && html("p", { class: "summary" }, `${going.join(", and ")} look at the next.`),
  ]);
  update(
    "features",
    features.length
      ? featureBars(features)
      : empty("No feature stands out", "This needs products with features, and some sales or clicks."),
  );
  update(
    "contexts",
    contexts.length
      ? html("ul", { class: "pairs" }, contexts.map(contextRow))
      : empty("No kind of customer stands out", "This needs arrivals with a segment or a context."),
  );
}

function slotBars(tiers) {
  const most = Math.max(...tiers.flat());
  function column(weight, i) {
    const bar = html("i", { "data-weight": weight.toFixed(3) });
    bar.style.height = `${(72 * weight) / most}px`;
    return html("li", {}, weight.toFixed(2), bar, html("small", {}, String(i + 1)));
  }
  const tier = (weights, i) =>
    html("div", {}, html("ul", {}, weights.map(column)), html("small", {}, `Tier ${i + 1}`));
  return html("div", { class: "weights" }, tiers.map(tier));
}

const featureName = ({ feature, value }) =>
  value === null ? `${feature}, one standard deviation higher` : `${feature}: ${value}`;

function featureBars(features) {
  const size = (effect) => Math.abs(Math.log(effect.factor));
  const most = Math.max(...features.map(size));
  const bar = (effect) =>
    meter(effect.factor > 1 ? "up" : "down", featureName(effect), size(effect) / most, factor(effect.factor));
  return html("ul", { class: "meters" }, features.map(bar));
}

function contextRow({ attribute, value, factor: overall, tastes }) {
  const effects = tastes.map((taste) => `${featureName(taste)} ${factor(taste.factor)}`);
  if (Math.abs(Math.log(overall)) >= SAME_WITHIN) effects.unshift(`all products ${factor(overall)}`);
  return html(
    "li",
    {},
    html("bdi", { class: "id" }, `${attribute || "segment"}: ${value}`),
    html("bdi", {}, effects.join("; ")),
  );
}
