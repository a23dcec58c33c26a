// Answers as cards.

import { amount, element, percent } from "./dom.js";
import { matrixMap, scalpMap } from "./maps.js";

const ROWS_SHOWN = 500;
const DOUBTS = { explained: "explained by the covariates", revoked: "no longer validated" };

const warnings = (list) => list.length > 0 &&
  element("ul.warnings", { "aria-label": "Warnings" }, ...list.map((text) => element("li", {}, text)));

function tag({ validated, effect, outcome }, change, unfamiliar) {
  if (!validated) return element("span.tag", {}, DOUBTS[outcome] ?? "not validated");
  if (unfamiliar) return element("span.tag", {}, "unlike the training data");
  if (effect === "within") return element(change ? "span.tag.validated" : "span.tag", {}, "validated for change only");
  return element("span.tag.validated", {}, "✓ validated");
}

const signed = (x) => (x > 0 ? "+" : "") + amount(x);

function changeOf({ change, unit }) {
  if (change.value === null) return `from ${change.baseline_label}`;
  const range = change.interval ? ` (90% interval: ${change.interval.map(signed).join(" to ")})` : "";
  return `${signed(change.value)}${unit ? ` ${unit}` : ""}${range}`;
}

function odds({ probabilities, label }, classes) {
  return element("div.odds", {}, ...classes.flatMap((name) => {
    const fill = element("div", {});
    fill.style.width = percent(probabilities[name]);
    const track = element(name === label ? "div.track.best" : "div.track", {}, fill);
    return [element("span", {}, name), track, element("span", {}, percent(probabilities[name]))];
  }));
}

function saliency({ saliency: maps, label, stage, target, value }, positions) {
  const choice = element("select", { "aria-label": `Saliency of which answer of ${target}` },
    ...maps.map((map) => element("option", {}, map.output)));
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

function markerCard(p, model, positions) {
  const unit = p.unit ? ` ${p.unit}` : "";
  const facts = [
    p.interval && `90% interval: ${amount(p.interval[0])} to ${amount(p.interval[1])}${unit}.`,
    model?.edges && `${model.edges.length > 1 ? "Normal here is" : "High here starts at"} ${
      model.edges.map(amount).join(" to ")}${unit}, as set by the study.`,
  ];
  const words = element("div", {},
    element("h2", {}, `${p.target} `, element("small", {}, `${p.stage === "night" ? "whole night" : p.stage}, ${p.epochs} epoch${p.epochs > 1 ? "s" : ""} `), tag(p.model, p.change, p.unfamiliar)),
    element("p.answer", {}, p.label, p.value !== null && element("span", {}, ` · ${amount(p.value)}${unit}`)),
    element("p.note", {}, facts.filter(Boolean).join(" ")),
    p.change && element("p", {}, element("b", {}, "Change from the baseline: "), changeOf(p)),
    odds(p, Object.keys(p.probabilities)),
    element("p.note", {}, model?.summary, ` ${p.model.name}, version ${p.model.version}.`));
  return element("article.card", {}, words, p.saliency && saliency(p, positions));
}

function tableCard(rows, model) {
  const line = (kind, cells) => element("tr", {}, ...cells.map((text) => element(kind, {}, text)));
  const classes = Object.keys(rows[0].probabilities), { value, unit } = rows[0];
  const changed = rows.some((p) => p.change);
  const more = (p) => [
    ...(value === null ? [] : [amount(p.value) + (p.interval ? ` (${p.interval.map(amount).join(" to ")})` : "")]),
    ...(changed ? [p.change ? changeOf(p) : ""] : []),
  ];
  const titles = [value !== null && `Value${unit ? `, ${unit}` : ""} (90% interval)`, changed && "Change"].filter(Boolean);
  return element("article.card.plain", {},
    element("h2", {}, `${rows[0].target} `, tag(rows[0].model, changed, rows.some((p) => p.unfamiliar))),
    element("p.note", {}, model?.summary),
    element("div.scroll", { tabindex: 0 }, element("table", {},
      line("th", ["Row", "Answer", ...titles, ...classes.map((name) => `Probability of ${name}`)]),
      ...rows.slice(0, ROWS_SHOWN).map((p) =>
        line("td", [p.participant ?? p.row, p.label + (p.unfamiliar ? " (unlike the training data)" : ""), ...more(p), ...classes.map((name) => percent(p.probabilities[name]))])))),
    rows.length > ROWS_SHOWN && element("p.note", {}, `The download has all ${rows.length} rows.`));
}

export function predictionCards({ predictions, warnings: notes }, models, positions) {
  const groups = Map.groupBy(predictions, (p) => p.model.name).values();
  const cards = [...groups].map(([p, ...more]) => {
    const model = models.find((m) => m.name === p.model.name && m.version === p.model.version);
    return p.row ? tableCard([p, ...more], model) : markerCard(p, model, positions);
  });
  return [warnings(notes), ...cards].filter(Boolean);
}

export function hypnogramCards(answer) {
  const s = answer.statistics, minutes = (x) => (x === null ? "none" : `${x} min`);
  const sure = answer.probabilities.filter(Boolean).map((p) => Math.max(...Object.values(p)));
  const facts = [
    ["Total sleep", minutes(s.total_sleep_minutes)],
    ["Sleep efficiency", percent(s.sleep_efficiency)],
    ["Sleep latency", minutes(s.sleep_latency_minutes)],
    ["REM latency", minutes(s.rem_latency_minutes)],
    ["Wake after onset", minutes(s.wake_after_sleep_onset_minutes)],
    ["Awakenings", s.awakenings],
    ...Object.entries(s.share_of_sleep).map(([stage, x]) => [stage, `${minutes(s.minutes[stage])}, ${percent(x)}`]),
    ["Mean probability", percent(sure.reduce((sum, p) => sum + p) / sure.length)],
  ];
  const src = `data:image/svg+xml,${encodeURIComponent(answer.plot)}`;
  const card = element("article.card.plain", {},
    element("h2", {}, "Hypnogram ", element("span.tag", {}, "automatic")),
    element("div.scroll", { tabindex: 0 }, element("img.plot", { src, alt: "The stages through the night" })),
    element("dl", {}, ...facts.map(([name, x]) => element("div", {}, element("dt", {}, name), element("dd", {}, x)))),
    element("p.note", {}, `From ${answer.channel}, by ${answer.stager}. The JSON has each epoch's probabilities.`));
  return [warnings(answer.warnings), card].filter(Boolean);
}
