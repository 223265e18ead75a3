// Asking about one product or one customer, and the products that can never be shown.

import { get } from "./api.js";
import { byId, html, product, update, withCode } from "./dom.js";
import { plural } from "./format.js";
import { offerTiers } from "./offer.js";
import { choice } from "./pickers.js";

const sentences = (texts) => texts.map((text) => html("p", {}, text));

function productAnswer({ product: answer, matches, names }) {
  if (matches) {
    const items = matches.map((id) => html("li", {}, product(id, names), html("small", {}, id)));
    return [html("p", {}, "Which of these?"), html("ul", { class: "pairs" }, items)];
  }
  const { product_id: id, name, explanation } = answer;
  const heading = html("h3", {}, html("bdi", {}, name ?? id), name && html("small", {}, id));
  return [heading, ...sentences(explanation)];
}

function offerAnswer({ placement, explanation, tiers, reason_words: words }) {
  const [action, ...rest] = explanation;
  return [
    html("p", {}, html("b", {}, action)),
    ...sentences([`She came to the placement ${placement}. ${rest.join(" ")}`]),
    ...offerTiers(tiers, words),
  ];
}

/** Makes a form answer questions, and returns a function that asks it one. */
function question(name, query, render) {
  const form = byId(`${name}-form`);
  async function answer() {
    const text = form.elements.text.value.trim();
    const shown = await get(name, query(text)).then(render, (error) =>
      html("p", { class: "bad" }, withCode(error.message)),
    );
    if (text === form.elements.text.value.trim()) update(`${name}-answer`, shown);
  }
  form.onsubmit = (event) => {
    event.preventDefault();
    answer();
  };
  return (text) => {
    form.elements.text.value = text;
    form.scrollIntoView({ block: "center" });
    answer();
  };
}

const askProduct = question("product", (text) => ({ ...choice(), text }), productAnswer);
const askOffer = question("offer", (text) => ({ arrival_id: text }), offerAnswer);

addEventListener("click", ({ target }) => {
  const asked = target.closest("[data-product], [data-arrival]")?.dataset;
  if (asked?.product) askProduct(asked.product);
  if (asked?.arrival) askOffer(asked.arrival);
});

export const clearProductAnswer = () => update("product-answer", []);

export function showNeverShown({ never_shown: { count, reasons }, names }) {
  const items = Object.entries(reasons).map(([id, reason]) =>
    html("li", {}, product(id, names), html("span", {}, reason)),
  );
  const listed = items.length < count ? html("small", {}, `${items.length} listed`) : null;
  const heading = html("h3", {}, `${plural(count, "product")} can never earn a place`, listed);
  update("never-shown", count ? [heading, html("ul", { class: "pairs" }, items)] : []);
}
