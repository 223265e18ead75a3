// The merchandiser's half of the page: one segment of one placement.

import { countAxis } from "./axis.js";
import { lineChart } from "./chart.js";
import { byId, empty, html, meter, productId } from "./dom.js";
import { count, duration, percent, plural, precise, price, signed } from "./format.js";
import { trialSummary } from "./trial.js";
import { valuationTable } from "./valuations.js";

const FINISHED_LAUNCHES = 5;

export function showShop(view) {
  const { trial, truth, valuations } = view;
  const unlearned = () =>
    empty(
      "Nothing learned yet",
      `An offer counts once its window of ${duration(view.window)} has closed.`,
    );

  byId("figures").replaceChildren(...figures(view));
  byId("tiers").replaceChildren(...tiers(view));
  byId("launches").replaceChildren(...launches(view.catalogue));
  byId("trial-card").hidden = !trial;
  byId("trial").replaceChildren(...(trial ? trialSummary(trial) : []));
  byId("regret-card").hidden = !view.simulated;
  const table = byId("valuations");
  if (valuations.length) {
    table.replaceChildren(...valuationTable(valuations, truth?.valuations, table.clientWidth));
  } else {
    table.replaceChildren(unlearned());
  }

  // The charts come last, because they fill the room that the rest has left them.
  if (view.totals.customers) showEarnings(view.earnings);
  else byId("earnings").replaceChildren(unlearned());
  if (view.simulated) showRegret(truth);
}

function figures({ totals, catalogue, trial, truth }) {
  const { customers = 0, purchases = 0, profit = 0, expected_profit: expected = 0 } = totals;
  const lift = trial?.lift;
  const counted = (note) => (customers ? note : "no customer counted yet");
  const all = [
    [
      "Profit per customer",
      precise(profit / customers),
      counted(`all time; ${precise(expected / customers)} expected`),
    ],
    [
      "Conversion",
      percent(purchases / customers),
      counted(`${count(purchases)} of ${count(customers)} bought`),
    ],
    [
      "Products",
      count(catalogue?.products),
      catalogue
        ? `${count(catalogue.learning)} still being learned`
        : "not known to this worker yet",
    ],
    lift && [
      "Lift in this placement",
      signed(lift.lift),
      `${signed(lift.low)} to ${signed(lift.high)} per customer`,
    ],
    truth && [
      "Share of the optimum",
      percent(truth.recent_share),
      "of the latest simulated offers",
    ],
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

function tiers(view) {
  if (!view.tiers) return [empty("No offer yet", "No customer of this segment has had one.")];
  if (view.tiers.every((tier) => !tier.size)) {
    return view.catalogue?.products
      ? [empty("Nothing to offer", "No product here can be sold at a profit.")]
      : [empty("No products", "Nothing is on sale in this placement, so its offers are empty.")];
  }
  return view.tiers.map(({ size, slots }, i) => {
    const listed = slots.length < size ? `, ${slots.length} listed` : "";
    return html(
      "div",
      { class: "tier" },
      html("h3", {}, `Tier ${i + 1}`, html("small", {}, plural(size, "product") + listed)),
      html("ul", { class: "slots" }, slots.map(slot)),
    );
  });
}

const slot = ({ product_id: id, profit, learning }) =>
  html(
    "li",
    { class: learning ? "slot learning" : "slot" },
    productId(id),
    html("span", { class: "why" }, learning ? "being learned" : "earns its place"),
    html("small", { title: "profit of one sale" }, price(profit)),
  );

function launches(catalogue) {
  if (!catalogue?.launches.length) {
    return [empty("No launches", "A new product is listed here with its progress.")];
  }
  const waiting = catalogue.launches.filter((launch) => launch.learning).slice(0, 8);
  const finished = catalogue.launches.filter((launch) => !launch.learning);
  const rows = [...waiting, ...finished].slice(0, Math.max(waiting.length, FINISHED_LAUNCHES));
  const meters = rows.map(({ product_id: id, epochs, goal, learning }) =>
    learning
      ? meter("learning", id, epochs / goal, `${count(epochs)} of ${plural(goal, "epoch")}`)
      : meter("learned", id, 1, `learned, ${plural(epochs, "epoch")}`),
  );
  const more = catalogue.learning - waiting.length;
  const rest = more > 0 ? [html("small", {}, `and ${count(more)} more being learned`)] : [];
  return [html("ul", { class: "meters" }, meters), ...rest];
}

function showEarnings(points) {
  const host = byId("earnings");
  if (!points.length) {
    host.replaceChildren(
      empty("Collecting", "The chart starts once more customers have been counted."),
    );
    return;
  }
  lineChart(host, {
    xs: points.map((point) => point.time),
    lines: {
      realised: points.map((point) => point.realised),
      expected: points.map((point) => point.expected),
    },
    yTitle: "profit per customer",
  });
}

function showRegret(truth) {
  const host = byId("regret");
  if (!truth) {
    host.replaceChildren(
      empty("The simulator does not answer", "Only it knows the true valuations."),
    );
    return;
  }
  lineChart(host, {
    xs: truth.regret.map(([, offers]) => offers),
    lines: { regret: truth.regret.map(([, , regret]) => regret) },
    xAxis: countAxis,
    xTitle: "customers",
    yTitle: "profit lost",
  });
}
