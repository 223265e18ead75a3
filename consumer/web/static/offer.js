// The tiers of one offer, each product with the reason for which it is there.

import { html, product } from "./dom.js";
import { plural, price } from "./format.js";

/** Each slot has `product_id`, `profit` and `reason`, and may have `name`, `bought` and `clicked`. */
export const offerTiers = (tiers, reasonWords) =>
  tiers.map(({ size, slots }, i) => {
    const listed = slots.length < size ? `, ${slots.length} listed` : "";
    return html(
      "div",
      { class: "tier" },
      html("h3", {}, `Tier ${i + 1}`, html("small", {}, plural(size, "product") + listed)),
      html(
        "ul",
        { class: "slots" },
        slots.map((one) => slot(one, reasonWords)),
      ),
    );
  });

const slot = ({ product_id: id, name, profit, reason, bought, clicked }, reasonWords) =>
  html(
    "li",
    { class: `slot ${reason}` },
    product(id, name ? { [id]: name } : {}),
    html("span", { class: `why ${reason}` }, reasonWords[reason]),
    html("small", { title: "profit of one sale" }, price(profit)),
    (bought || clicked) && html("b", { class: "did" }, bought ? "bought" : "clicked"),
  );
