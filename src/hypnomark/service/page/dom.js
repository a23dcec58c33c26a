// Everything that the page shows goes through `element`, so that names and labels stay text.

export const byId = (id) => document.getElementById(id);

export function element(kind, attributes, ...children) {
  const [tag, ...classes] = kind.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.filter((child) => child || child === 0));
  return node;
}

export const percent = (share) => `${Math.round(100 * share)}%`;
export const amount = (value) => String(Number(value.toPrecision(Math.abs(value) < 1000 ? 3 : 5)));

export const line = (kind, cells) => element("tr", {}, ...cells.map((text) => element(kind, {}, text)));
export const table = (header, rows) => element("div.scroll", { tabindex: 0 },
  element("table", {}, line("th", header), ...rows.map((row) => line("td", row))));
export const warnings = (list) => list.length > 0 &&
  element("ul.warnings", { "aria-label": "Warnings" }, ...list.map((text) => element("li", {}, text)));
export const folded = (title, ...children) => element("details", {}, element("summary", {}, title), ...children);
