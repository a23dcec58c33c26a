// Several predictions side by side: the stages of a marker, the rows of a table, or several nights.

import { element, percent, table } from "./dom.js";
import { baselineText, changeText, stageName, trustTag, valueText } from "./phrases.js";

// A column is a title, and a function that gives a prediction's cell, or nothing.
const STAGE = ["Read from", stageName];
const ROW = ["Row", (p) => p.participant ?? p.row];
const VALUE = ["Value", (p) => p.value !== null && valueText(p)];
const CHANGE = [["Baseline", baselineText], ["Change", changeText]];

export const intervalNote = (predictions) =>
  predictions.some((p) => p.interval) && element("p.note", {}, "In brackets are 90% intervals.");

// A column that is empty throughout is left out.
function predictionTable(predictions, columns) {
  const filled = columns.filter(([, cell]) => predictions.some((p) => cell(p)));
  return table(filled.map(([title]) => title), predictions.map((p) => filled.map(([, cell]) => cell(p))), "table.stacked");
}

// The tag that all of these share, if they do.
export const sharedTag = (trusts) => trusts.every(({ tag }) => tag === trusts[0].tag) && trustTag(trusts[0]);

export function stageTables(answers) {
  const level = (p) => (p.value === null ? `${p.level}, ${percent(p.probabilities[p.label])}` : p.level);
  const changed = answers.filter((p) => p.change);
  return [
    predictionTable(answers, [STAGE, ["Epochs", (p) => p.epochs], VALUE, ["Level", level], ["Evidence", (p) => trustTag(p.trust)]]),
    changed.length > 0 && element("h3", {}, "Change from the baseline, by stage"),
    changed.length > 0 && predictionTable(changed, [STAGE, ...CHANGE, ["Evidence", (p) => trustTag(p.change.trust)]]),
    intervalNote(answers),
  ];
}

// A tag that all rows share stands in the heading. Otherwise the rows in doubt are made to stand out.
function evidenceOf(rows, trustOf) {
  const inHeading = sharedTag(rows.map(trustOf));
  const cell = (trust) => (trust.validated ? trust.tag : trustTag(trust));
  return [inHeading, ["Evidence", (p) => !inHeading && cell(trustOf(p))]];
}

// The tag for the card's heading, and the tables of the first `shown` rows.
export function rowTables(rows, shown) {
  const [{ value, level_names: names }] = rows, changed = rows.filter((p) => p.change);
  const probabilities = Object.keys(names).map((label) => [`Probability of ${names[label]}`, (p) => percent(p.probabilities[label])]);
  const answer = value === null ? [["Answer", (p) => p.level], ...probabilities] : [VALUE, ["Level", (p) => p.level]];
  const [tag, evidence] = evidenceOf(rows, (p) => p.trust);
  const tables = [predictionTable(rows.slice(0, shown), [ROW, ...answer, evidence])];
  if (changed.length > 0) {
    const [changeTag, changeEvidence] = evidenceOf(changed, (p) => p.change.trust);
    tables.push(element("section.change", {}, element("h3", {}, "Change from the baseline ", changeTag),
      predictionTable(changed.slice(0, shown), [ROW, ...CHANGE, changeEvidence])));
  }
  return { tag, tables };
}

export const sourceName = ({ recordings }) => recordings[0] + (recordings.length > 1 ? ` and ${recordings.length - 1} more` : "");

// A row for each recording and marker.
export function overviewTable({ sources, predictions, courses }) {
  const rows = sources.flatMap((source, index) => {
    const name = sourceName(source), answers = predictions.filter((p) => p.source === index);
    const curves = courses.filter((course) => course.source === index).map(({ target, trust }) => [name, target, "a curve, below", trustTag(trust)]);
    if (answers.length + curves.length === 0) return [[name, "", "no answer", ""]];
    return [...Map.groupBy(answers, (p) => p.target)].map(([target, ofTarget]) => {
      const p = ofTarget.find((answer) => answer.leading);
      if (!p) return [name, target, "no stage picked", trustTag(ofTarget[0].trust)];
      return [name, target, p.value === null ? p.level : valueText(p), trustTag(p.trust)];
    }).concat(curves);
  });
  return table(["Recording", "Marker", "Answer", "Evidence"], rows, "table.stacked");
}
