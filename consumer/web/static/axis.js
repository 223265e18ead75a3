// Axes with round ticks. Each has `low`, `high`, `ticks`, and `label` and `exact` for a value.

import { clock, compact, count } from "./format.js";

const MINUTE = 60;
const HOUR = 3600;
const TIME_STEPS = [1, 2, 5, 10, 15, 30]
  .flatMap((step) => [step, step * MINUTE])
  .concat([1, 2, 3, 6, 12, 24].map((step) => step * HOUR))
  .sort((a, b) => a - b);

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least);
}

function multiples(step, low, high) {
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, i) => (first + i) * step + 0);
}

/** From zero, or below it, to a round number past the largest value. */
export function valueAxis(values, mostTicks) {
  const least = Math.min(0, ...values);
  const most = Math.max(0, ...values) || (least ? 0 : mostTicks);
  const step = roundStep((most - least) / mostTicks);
  const [low, high] = [Math.floor(least / step) * step, Math.ceil(most / step) * step];
  return { low, high, ticks: multiples(step, low, high), label: compact, exact: compact };
}

export function countAxis(values, mostTicks) {
  const high = Math.max(1, ...values);
  const ticks = multiples(Math.ceil(roundStep(high / mostTicks)), 0, high);
  return { low: 0, high, ticks, label: compact, exact: count };
}

export function timeAxis(times, mostTicks) {
  const high = Math.max(...times);
  const low = Math.min(high - 10, ...times);
  const least = (high - low) / mostTicks;
  const step = TIME_STEPS.find((s) => s >= least) ?? Math.ceil(least / (24 * HOUR)) * 24 * HOUR;
  const day = (time) =>
    new Date(time * 1000).toLocaleDateString("en", { month: "short", day: "numeric" });
  const label = step >= 24 * HOUR ? day : (time) => clock(time, step < MINUTE);
  return { low, high, ticks: multiples(step, low, high), label, exact: clock };
}

export const share = (axis, value) => (value - axis.low) / (axis.high - axis.low);
