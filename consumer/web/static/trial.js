// Profit per customer under the policy and in the holdout, and the lift between them.

import { html, meter } from "./dom.js";
import { plural, precise, signed, signedPercent } from "./format.js";

const ARMS = ["policy", "holdout"];

export function trialSummary(trial) {
  const most = Math.max(...ARMS.map((arm) => trial[arm].profit_per_customer));
  const bars = ARMS.map((arm) => {
    const { customers, profit_per_customer: profit } = trial[arm];
    const text = `${precise(profit)} · ${plural(customers, "customer")}`;
    return meter(arm, arm, most > 0 ? Math.max(profit / most, 0) : 0, text);
  });
  return [
    html("ul", { class: "meters" }, bars),
    html("p", { class: "verdict" }, verdict(trial.lift)),
  ];
}

function verdict(lift) {
  if (!lift) return "There are too few sales so far to put an interval on the lift.";
  const interval = ` (95% interval ${signed(lift.low)} to ${signed(lift.high)})`;
  const relative = lift.relative_low === null ? "" : `, or ${signedPercent(lift.relative)}`;
  const [tone, words] = finding(lift);
  return [
    html("b", { class: tone }, words),
    ` ${signed(lift.lift)} per customer${interval}${relative}.`,
  ];
}

function finding({ low, high }) {
  if (low > 0) return ["good", "The policy earns more:"];
  if (high < 0) return ["bad", "The policy earns less:"];
  return ["", "No difference shown yet:"];
}
