// How the whole placement does: today, over 30 days, and against its holdout.

import { countAxis } from "./axis.js";
import { barChart, lineChart } from "./chart.js";
import { byId, empty, html, update } from "./dom.js";
import { count, duration, money, percent, plural, precise, signed } from "./format.js";
import { trialSummary } from "./trial.js";

const DAYS = 30;

export function showResults(placement, { simulated, truth }) {
  const now = new Date(placement.now * 1000);
  const at = (daysAgo, hour = 0) =>
    new Date(now.getFullYear(), now.getMonth(), now.getDate() - daysAgo, hour);
  const between = (from, to) => sum(placement.hours, from, to);
  const [today, month] = [between(at(0), at(-1)), between(at(DAYS - 1), at(-1))];

  update("figures", figures(placement, today, month, truth));
  byId("trial-card").hidden = !placement.trial;
  update("trial", placement.trial ? trialSummary(placement.trial) : []);
  byId("regret-card").hidden = !simulated;

  // The charts come last, because they fill the room that the rest has left them.
  const hours = Array.from({ length: 24 }, (_, hour) =>
    bar(`${String(hour).padStart(2, "0")}:00`, between(at(0, hour), at(0, hour + 1))),
  );
  const days = Array.from({ length: DAYS }, (_, i) => {
    const [from, to] = [at(DAYS - 1 - i), at(DAYS - 2 - i)];
    return bar(from.toLocaleDateString("en", { month: "short", day: "numeric" }), between(from, to));
  });
  const waiting = `An offer counts once its window of ${duration(placement.window)} has closed.`;
  for (const [id, bars, total] of [
    ["today", hours, today],
    ["month", days, month],
  ]) {
    if (total.customers) barChart(byId(id), { bars, yTitle: "profit" });
    else update(id, empty("No customer counted yet", waiting));
  }
  if (simulated) showRegret(truth);
}

function sum(hours, from, to) {
  const total = { customers: 0, purchases: 0, profit: 0, expected: 0 };
  for (const [start, customers, purchases, profit, expected] of hours) {
    if (start * 1000 < from || start * 1000 >= to) continue;
    total.customers += customers;
    total.purchases += purchases;
    total.profit += profit;
    total.expected += expected;
  }
  return total;
}

const bar = (label, { customers, purchases, profit, expected }) => ({
  label,
  value: profit,
  description:
    `${label}: profit ${money(profit)} (${money(expected)} expected), ` +
    `${plural(purchases, "sale")}, ${plural(customers, "customer")}`,
});

function figures({ products, learning, trial }, today, month, truth) {
  const traffic = ({ customers, purchases }) =>
    `${plural(purchases, "sale")} to ${plural(customers, "customer")}`;
  const lift = trial?.lift;
  const all = [
    ["Profit today", money(today.profit), traffic(today)],
    ["Profit in 30 days", money(month.profit), traffic(month)],
    [
      "Per customer today",
      precise(today.profit / today.customers),
      `${precise(month.profit / month.customers)} over 30 days`,
    ],
    ["Products", count(products), `${count(learning)} still being learned`],
    lift && ["Lift per customer", signed(lift.lift), `${signed(lift.low)} to ${signed(lift.high)}`],
    truth && ["Share of the optimum", percent(truth.recent_share), "of the latest simulated offers"],
  ];
  return all
    .filter(Boolean)
    .map(([name, value, note]) =>
      html(
        "div",
        { class: "card" },
        html("dt", {}, name),
        html("dd", { class: "value" }, value),
        html("dd", {}, html("small", {}, note)),
      ),
    );
}

function showRegret(truth) {
  if (!truth) {
    update("regret", empty("The simulator does not answer", "Only it knows the true valuations."));
    return;
  }
  lineChart(byId("regret"), {
    xs: truth.regret.map(([, offers]) => offers),
    lines: { regret: truth.regret.map(([, , regret]) => regret) },
    xAxis: countAxis,
    xTitle: "customers",
    yTitle: "profit lost",
  });
}
