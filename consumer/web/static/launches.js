// The launches of the last week: their sums, and a row for each of the first few.

import { byId, empty, html, product, update } from "./dom.js";
import { count, money, plural } from "./format.js";

const FIRST_ROWS = 7;
const STATES = ["earned", "learning", "learned"];
let expanded = false;

export function showLaunches(placement) {
  const { launches, names } = placement;
  if (!launches.count) {
    update("launches", empty("No launches", "A new product is listed here for seven days."));
    return;
  }
  const rows = launches.listed
    .slice(0, expanded ? Infinity : FIRST_ROWS)
    .sort((a, b) => STATES.indexOf(a.state) - STATES.indexOf(b.state));
  const heading = (text) => html("th", { class: "number" }, text);
  const head = [html("th", {}, "product"), html("th", {}, "state")];
  update("launches", [
    html("p", { class: "summary" }, summary(launches)),
    html(
      "table",
      { class: "launches" },
      html("thead", {}, html("tr", {}, head, ["showings", "sales", "cost"].map(heading))),
      html(
        "tbody",
        {},
        rows.map((launch) => row(launch, names)),
      ),
    ),
    launches.listed.length > FIRST_ROWS &&
      html(
        "button",
        { type: "button", id: "more-launches", class: "link" },
        expanded ? "Show fewer" : `Show ${count(launches.listed.length)} of ${count(launches.count)}`,
      ),
  ]);
  byId("launches").onclick = (event) => {
    if (event.target.id !== "more-launches") return;
    expanded = !expanded;
    showLaunches(placement);
  };
}

function summary({ count: launched, earned, learning, summed, sums }) {
  const which = summed < launched ? `The first ${count(summed)} have` : "Together they have";
  return (
    `Of ${plural(launched, "new product")}, ${count(earned)} earned a place and ` +
    `${count(learning)} ${learning === 1 ? "is" : "are"} being learned. ` +
    `${which} had ${plural(sums.showings, "showing")} and ${plural(sums.purchases, "sale")}, ` +
    `for a profit of ${money(sums.profit)} and a cost of ${money(sums.cost)}.`
  );
}

function row({ product_id: id, state, epochs, goal, showings, purchases, cost }, names) {
  const words = {
    earned: "earned a place",
    learning: `${count(epochs)} of ${plural(goal, "epoch")}`,
    learned: "learned, no place",
  };
  return html(
    "tr",
    {},
    html("td", {}, product(id, names)),
    html("td", { class: `why ${state}` }, words[state]),
    [count(showings), count(purchases), money(cost)].map((n) => html("td", { class: "number" }, n)),
  );
}
