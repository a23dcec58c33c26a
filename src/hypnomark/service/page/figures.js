// The pictures on a marker's card.

import { amount, element, percent } from "./dom.js";
import { channelMaps, matrixMap, pairName } from "./maps.js";

const likeliest = ({ probabilities }) =>
  Object.keys(probabilities).reduce((best, label) => (probabilities[label] > probabilities[best] ? label : best));

export function probabilityBars(p) {
  return element("div.odds", {}, ...Object.entries(p.probabilities).flatMap(([label, share]) => {
    const fill = element("div", {});
    fill.style.width = percent(share);
    const track = element(label === likeliest(p) ? "div.track.best" : "div.track", {}, fill);
    return [element("span", {}, p.level_names[label]), track, element("span", {}, percent(share))];
  }));
}

// The value and its interval, on the range of the cohort that the model learnt from.
export function ruler(p, { edges, cohort_range: cohort }) {
  const interval = p.interval ?? [p.value, p.value], all = [...interval, ...edges, ...(cohort ?? [])];
  const low = Math.min(...all), width = Math.max(...all) - low || 1;
  const part = (kind, from, to = from, ...children) => {
    const node = element(`span.${kind}`, {}, ...children);
    node.style.left = `${100 * (from - low) / width}%`;
    if (to > from) node.style.width = `${100 * (to - from) / width}%`;
    return node;
  };
  const far = (x) => edges.every((edge) => Math.abs(x - edge) > width / 9);
  const ticks = [...edges, ...(cohort ?? []).filter(far)];
  const key = [p.interval && "Blue: the estimate and its 90% interval.",
    cohort && "Grey: the study's people, from their lowest to their highest tenth.", "Lines divide the levels."];
  return [
    element("div.ruler", { "aria-hidden": "true" }, cohort && part("cohort", ...cohort),
      ...edges.map((x) => part("edge", x)), part("interval", ...interval), part("dot", p.value),
      ...ticks.map((x) => part("tick", x, x, amount(x)))),
    element("p.note", {}, key.filter(Boolean).join(" ")),
  ];
}

export function saliency({ saliency: maps, label, level_names: names, stage, target, value }) {
  const choice = element("select", { "aria-label": `Saliency of which answer of ${target}` },
    ...maps.map((map) => element("option", {}, names[map.output] ?? map.output)));
  const pictures = element("div.maps", {}), pairs = element("p.note", {});
  const draw = () => {
    const map = maps[choice.selectedIndex];
    pictures.replaceChildren(matrixMap(map), element("div", {}, ...channelMaps(map)));
    const strongest = map.pairs.slice(0, 3).map((pair) => `${pairName(pair)} (${pair.feature})`);
    pairs.textContent = `Strongest: ${strongest.join(", ")}`;
  };
  choice.selectedIndex = maps.findIndex((map) => map.output === (value === null ? label : "value"));
  choice.addEventListener("change", draw);
  draw();
  const caption = element("figcaption", {}, stage === "night" ? "Its networks' saliency of " : "Saliency of ", choice,
    " ", element("span.key", {}, "0 ", element("span.scale", {}), " 1"));
  return element("figure", {}, caption, pictures, pairs);
}
