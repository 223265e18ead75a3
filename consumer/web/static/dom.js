// Building elements. Strings always become text nodes, so no id is ever read as markup.

export const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat().filter(Boolean));
  return element;
}

export const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const productId = (id) => html("bdi", { class: "id", title: id }, id);

export const empty = (headline, advice) =>
  html("p", { class: "empty" }, html("b", {}, headline), advice);

/** `entries` are pairs of a symbol's class and its meaning. */
export const legend = (entries) =>
  html(
    "ul",
    { class: "legend" },
    entries.map(([symbol, text]) => html("li", {}, symbol && html("i", { class: symbol }), text)),
  );

export const meter = (kind, label, share, text) =>
  html(
    "li",
    { class: `meter ${kind}` },
    productId(label),
    html("progress", { value: share, "aria-label": label }),
    html("small", { class: "number" }, text),
  );
