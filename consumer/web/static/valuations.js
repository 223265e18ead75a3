// Each product's valuation and its interval on one axis, beside the true one if that is known.

import { share, valueAxis } from "./axis.js";
import { html, legend, product } from "./dom.js";
import { count, plural, precise } from "./format.js";

export function valuationTable(rows, names, trueValuations, width) {
  const truths = new Map(Object.entries(trueValuations ?? {}));
  // One very wide interval should run off the edge, and not squeeze all the others.
  const furthest = 1.5 * Math.max(...rows.map((row) => row.valuation), ...truths.values());
  const ends = rows.map((row) => Math.min(row.high ?? furthest, furthest || Infinity));
  const axis = valueAxis([...ends, ...truths.values()], width > 480 ? 6 : 3);
  const offset = (value) => 100 * Math.min(share(axis, value), 1);

  function mark(kind, value, text) {
    const element = html("span", { class: kind }, text);
    element.style.left = `${offset(value)}%`;
    return element;
  }

  function line(row) {
    const truth = truths.get(row.product_id);
    const interval = mark("interval", row.low);
    interval.style.width = `${offset(row.high ?? Infinity) - offset(row.low)}%`;
    interval.classList.toggle("cut", (row.high ?? Infinity) > axis.high);
    const title = describe(row, truth);
    return html(
      "li",
      { class: "valuation" },
      product(row.product_id, names),
      html(
        "span",
        { class: "track", role: "img", title },
        axis.ticks.map((tick) => mark("grid", tick)),
        interval,
        mark("dot", row.valuation),
        truth !== undefined && mark("truth", truth),
      ),
      html("span", { class: "number" }, precise(row.valuation)),
      html("small", { class: "number" }, count(row.epochs)),
    );
  }

  const cells = (...parts) => html("li", { class: "valuation head" }, parts);
  const heading = (text) => html("span", { class: "number" }, text);
  const symbols = [
    ["dot", "valuation"],
    ["interval", "95% interval"],
  ];
  const ticks = axis.ticks.map((tick) => mark("tick", tick, axis.label(tick)));
  return [
    legend(truths.size ? [...symbols, ["truth", "true valuation"]] : symbols),
    html(
      "ul",
      { class: "valuations" },
      cells(html("span", {}, "product"), html("span"), heading("valuation"), heading("epochs")),
      rows.map(line),
      cells(html("span"), html("span", { class: "track" }, ticks)),
      cells(html("span"), html("span", { class: "axis-title" }, "purchases per epoch")),
    ),
  ];
}

function describe(row, truth) {
  const interval =
    row.high === null ? "no upper bound" : `${precise(row.low)} to ${precise(row.high)}`;
  const counts = `${plural(row.purchases, "purchase")} in ${plural(row.epochs, "epoch")}`;
  return `${counts}; ${interval}${truth === undefined ? "" : `; truly ${precise(truth)}`}`;
}
