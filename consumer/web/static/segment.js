// One segment of the placement: its latest offer, its profit and its valuations.

import { lineChart } from "./chart.js";
import { byId, empty, html, nameOf, update } from "./dom.js";
import { duration, plural, precise } from "./format.js";
import { offerTiers } from "./offer.js";
import { valuationTable } from "./valuations.js";

const RECENT_SECONDS = 10;

export function showSegment(view) {
  const { totals, truth, valuations, names } = view;
  const unlearned = () =>
    empty(
      "Nothing learned yet",
      `An offer counts once its window of ${duration(view.window)} has closed.`,
    );

  update("latest", latest(view.latest));
  update("tiers", tiers(view));
  update("segment-totals", allTime(totals));
  const table = byId("valuations");
  if (valuations.length) {
    table.replaceChildren(...valuationTable(valuations, names, truth?.valuations, table.clientWidth));
  } else {
    table.replaceChildren(unlearned());
  }
  if (totals.customers) showEarnings(view.earnings);
  else update("earnings", unlearned());
}

function latest(offer) {
  if (!offer) return [];
  const when =
    offer.age < RECENT_SECONDS
      ? "Made just now, in display order. "
      : html("b", {}, `Made ${duration(Math.round(offer.age))} ago. The policy has made none since. `);
  const link = { type: "button", class: "link", "data-arrival": offer.arrival_id };
  return [when, html("button", link, "Explain this offer")];
}

const allTime = ({ customers, profit = 0, expected_profit: expected }) =>
  customers
    ? `${precise(profit / customers)} over all ${plural(customers, "customer")} so far, ` +
      `where ${precise(expected / customers)} was expected.`
    : [];

function tiers(view) {
  if (!view.tiers) return [empty("No offer yet", "The policy has made none in this segment.")];
  if (view.tiers.every((tier) => !tier.size)) {
    return view.catalogue?.products
      ? [empty("Nothing was offered", "No product that she could be shown makes a profit.")]
      : [empty("No products", "Nothing is on sale in this placement, so its offers are empty.")];
  }
  const described = (slot) => ({
    ...slot,
    name: nameOf(slot.product_id, view.names),
    reason: view.reasons[slot.product_id],
  });
  const listed = view.tiers.map(({ size, slots }) => ({ size, slots: slots.map(described) }));
  return offerTiers(listed, view.reason_words);
}

function showEarnings(points) {
  if (!points.length) {
    update("earnings", empty("Collecting", "The chart starts once more customers have been counted."));
    return;
  }
  const realised = points.map((point) => point.realised);
  const expected = points.map((point) => point.expected);
  // What was expected before anything was learned can be many times too high.
  const limit = 2 * Math.max(...realised, expected.at(-1));
  lineChart(byId("earnings"), {
    xs: points.map((point) => point.time),
    lines: { realised, expected },
    fit: [...realised, ...expected.filter((value) => value <= limit)],
    yTitle: "profit per customer",
  });
}
