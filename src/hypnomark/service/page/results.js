// Answers as cards.

import { amount, element, folded, percent, table, warnings } from "./dom.js";
import { matrixMap, scalpMap } from "./maps.js";
import { sleepCard } from "./sleep.js";

const ROWS_SHOWN = 500;
const DOUBTS = { explained: "explained by the covariates", revoked: "no longer validated" };

function tag({ validated, effect, outcome }, change, unfamiliar) {
  if (!validated) return element("span.tag", {}, DOUBTS[outcome] ?? "not validated");
  if (unfamiliar) return element("span.tag", {}, "unlike the training data");
  if (effect === "within") return element(change ? "span.tag.validated" : "span.tag", {}, "validated for change only");
  return element("span.tag.validated", {}, "✓ validated");
}

const signed = (x) => (x > 0 ? "+" : "") + amount(x);

const levelName = (model, name) => model?.level_names[name] ?? name;
const stageName = ({ stage }) => ({ night: "whole night", all: "all stages" })[stage] ?? stage;
const withUnit = (text, { unit }) => text + (unit ? ` ${unit}` : "");
const valueOf = (p) => amount(p.value) + (p.interval ? ` (${p.interval.map(amount).join(" to ")})` : "");

function changeOf(p, model) {
  const { change } = p;
  if (change.value === null) return `from ${levelName(model, change.baseline_label)}`;
  const range = change.interval ? ` (90% interval: ${change.interval.map(signed).join(" to ")})` : "";
  return withUnit(signed(change.value), p) + range;
}

function odds({ probabilities, label }, model) {
  return element("div.odds", {}, ...Object.entries(probabilities).flatMap(([name, share]) => {
    const fill = element("div", {});
    fill.style.width = percent(share);
    const track = element(name === label ? "div.track.best" : "div.track", {}, fill);
    return [element("span", {}, levelName(model, name)), track, element("span", {}, percent(share))];
  }));
}

// The value and its interval, on the range of the cohort that the model learnt from.
function ruler(p, { edges, cohort_range: cohort }) {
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

function saliency({ saliency: maps, label, stage, target, value }, model, positions) {
  const choice = element("select", { "aria-label": `Saliency of which answer of ${target}` },
    ...maps.map((map) => element("option", {}, levelName(model, map.output))));
  const pictures = element("div.maps", {}), pairs = element("p.note", {});
  const draw = () => {
    const map = maps[choice.selectedIndex];
    pictures.replaceChildren(matrixMap(map), scalpMap(map, positions));
    const strongest = map.pairs.slice(0, 3).map((pair) => `${pair.electrodes.join("–")} (${pair.feature})`);
    pairs.textContent = `Strongest: ${strongest.join(", ")}`;
  };
  choice.selectedIndex = maps.findIndex((map) => map.output === (value === null ? label : "value"));
  choice.addEventListener("change", draw);
  draw();
  const caption = element("figcaption", {}, stage === "night" ? "Its networks' saliency of " : "Saliency of ", choice, " 0 ", element("span.scale", {}), " 1");
  return element("figure", {}, caption, pictures, pairs);
}

// A validated answer leads, then the night's, then the one with the strongest evidence.
function leading(answers, modelOf) {
  const rank = (p) => -4 * p.model.validated - 2 * (p.stage === "night") + (modelOf(p)?.evidence.level.q_value ?? 1);
  return answers.reduce((best, p) => (rank(p) < rank(best) ? p : best));
}

function markerCard(answers, modelOf, positions) {
  const p = leading(answers, modelOf), model = modelOf(p), level = levelName(model, p.label);
  const others = answers.filter((other) => other !== p), isNumber = p.value !== null;
  const row = (x) => [stageName(x), x.epochs, ...(isNumber ? [valueOf(x)] : []),
    `${levelName(modelOf(x), x.label)}, ${percent(x.probabilities[x.label])}`, tag(x.model, x.change, x.unfamiliar)];
  return element("article.card", {},
    element("h2", {}, `${p.target} `, element("small", {}, `${stageName(p)}, ${p.epochs} epoch${p.epochs > 1 ? "s" : ""} `), tag(p.model, p.change, p.unfamiliar)),
    element("p.answer", {}, isNumber ? withUnit(amount(p.value), p) : level,
      isNumber && element("span", {}, p.interval && ` 90% interval: ${p.interval.map(amount).join(" to ")} ·`, ` ${level}`)),
    ...(isNumber && model?.edges ? ruler(p, model) : [odds(p, model)]),
    p.change && element("p", {}, element("b", {}, "Change from the baseline: "), changeOf(p, model)),
    folded("Evidence", isNumber && odds(p, model), element("p.note", {}, model?.summary, ` ${p.model.name}, version ${p.model.version}.`)),
    others.length > 0 && folded("By sleep stage",
      table(["Read from", "Epochs", ...(isNumber ? ["Value (90% interval)"] : []), "Level", ""], others.map(row))),
    p.saliency && folded("Saliency: which electrodes mattered", saliency(p, model, positions)));
}

function tableCard(rows, model) {
  const classes = Object.keys(rows[0].probabilities), { value, unit } = rows[0];
  const changed = rows.some((p) => p.change);
  const more = (p) => [...(value === null ? [] : [valueOf(p)]), ...(changed ? [p.change ? changeOf(p, model) : ""] : [])];
  const titles = [value !== null && `Value${unit ? `, ${unit}` : ""} (90% interval)`, changed && "Change"].filter(Boolean);
  return element("article.card", {},
    element("h2", {}, `${rows[0].target} `, tag(rows[0].model, changed, rows.some((p) => p.unfamiliar))),
    element("p.note", {}, model?.summary),
    table(["Row", "Answer", ...titles, ...classes.map((name) => `Probability of ${levelName(model, name)}`)],
      rows.slice(0, ROWS_SHOWN).map((p) => [p.participant ?? p.row, levelName(model, p.label) + (p.unfamiliar ? " (unlike the training data)" : ""),
        ...more(p), ...classes.map((name) => percent(p.probabilities[name]))])),
    rows.length > ROWS_SHOWN && element("p.note", {}, `The download has all ${rows.length} rows.`));
}

export function predictionCards({ predictions, warnings: said, notes, sleep }, models, positions) {
  const modelOf = (p) => models.find((m) => m.name === p.model.name && m.version === p.model.version);
  const groups = Map.groupBy(predictions, (p) => (p.row ? p.model.name : p.target)).values();
  return [
    warnings(said.filter((text) => !notes.includes(text))),
    ...[...groups].map((own) => (own[0].row ? tableCard(own, modelOf(own[0])) : markerCard(own, modelOf, positions))),
    sleep && sleepCard(sleep, said),
    notes.length > 0 && element("ul.notes", { "aria-label": "Notes" }, ...notes.map((text) => element("li", {}, text))),
  ].filter(Boolean);
}
