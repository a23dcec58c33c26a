// Everything that the page shows goes through `element`, so that names and labels stay text.

export const byId = (id) => document.getElementById(id);

const builder = (create) => (kind, attributes, ...children) => {
  const [tag, ...classes] = kind.split(".");
  const node = create(tag);
  node.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.filter((child) => child || child === 0));
  return node;
};

export const element = builder((tag) => document.createElement(tag));
export const svgElement = builder((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));

export const percent = (share) => `${Math.round(100 * share)}%`;
export const amount = (value) => String(Number(value.toPrecision(Math.abs(value) < 1000 ? 3 : 5)));

// With the kind "table.stacked", a phone shows each row as a block, with the titles beside the cells.
export function table(header, rows, kind = "table") {
  const titles = element("tr", {}, ...header.map((title) => element("th", {}, title)));
  const line = (cells) => element("tr", {}, ...cells.map((cell, k) => element("td", { "data-title": header[k] }, cell)));
  return element("div.scroll", { tabindex: 0 }, element(kind, {}, titles, ...rows.map(line)));
}

export const folded = (title, ...children) => element("details", {}, element("summary", {}, title), ...children);
