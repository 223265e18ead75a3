// Building elements. Strings always become text nodes, so no id or name is ever read as markup.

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

/** Replace an element's children if they differ, so that polling keeps the focus and a selection. */
export function update(id, children) {
  const [host, fresh] = [byId(id), html("div", {}, children)];
  if (fresh.innerHTML !== host.innerHTML) host.replaceChildren(...fresh.childNodes);
}

/** Text in which `backquotes` mark the names of settings and commands. */
export const withCode = (text) =>
  text.split("`").map((part, i) => (i % 2 ? html("code", {}, part) : part));

export const nameOf = (id, names = {}) => (Object.hasOwn(names, id) ? names[id] : id);

/** A product by its name, if `names` has one. Clicking it asks why it is or is not shown. */
export const product = (id, names) =>
  html(
    "button",
    { type: "button", class: "id", title: id, "data-product": id },
    html("bdi", {}, nameOf(id, names)),
  );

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
    html("bdi", { class: "id", title: label }, label),
    html("progress", { value: share, "aria-label": label }),
    html("small", { class: "number" }, text),
  );
