// Answers as cards, under the recording that each comes from.

import { courseCard } from "./course.js";
import { amount, element, folded } from "./dom.js";
import { probabilityBars, ruler, saliency } from "./figures.js";
import { baselineText, changeText, range, stageName, trustTag, withUnit } from "./phrases.js";
import { sleepCard } from "./sleep.js";
import { intervalNote, overviewTable, rowTables, sharedTag, sourceName, stageTables } from "./tables.js";
import { evidenceNote, noteList, reasonList, warningList, worded } from "./wording.js";

const ROWS_SHOWN = 500;

const sharedReasons = (predictions) =>
  predictions[0].trust.reasons.filter((text) => predictions.every((p) => p.trust.reasons.includes(text)));

function changeSection(p) {
  const { trust } = p.change;
  return element("section.change", {},
    element("h3", {}, "Change from the baseline ", trustTag(trust)),
    reasonList(trust.reasons.filter((text) => !p.trust.reasons.includes(text))),
    element("p", {}, element("b", {}, changeText(p))),
    element("p", {}, `The baseline: ${baselineText(p)}`),
    intervalNote([p]));
}

// With no leading answer, the stages stand side by side and none is picked.
function undecidedCard(answers) {
  return element("article.card", {},
    element("h2", {}, `${answers[0].target} `, sharedTag(answers.map((p) => p.trust))),
    reasonList(["No answer is picked. Choose the `stage` or add a `hypnogram`, and estimate again.", ...sharedReasons(answers)]),
    folded("What each stage's model would say", ...stageTables(answers)));
}

function markerCard(answers, modelOf) {
  const p = answers.find((answer) => answer.leading);
  if (!p) return undecidedCard(answers);
  const model = modelOf(p), others = answers.filter((other) => other !== p), isNumber = p.value !== null;
  const readFrom = `${stageName(p)}, ${p.epochs} ${p.epochs === 1 ? "epoch" : "epochs"} `;
  return element("article.card", {},
    element("h2", {}, `${p.target} `, element("small", {}, readFrom), trustTag(p.trust)),
    reasonList(p.trust.reasons),
    element("p.answer", {}, isNumber ? withUnit(amount(p.value), p) : p.level,
      isNumber && element("span", {}, p.interval && ` 90% interval: ${range(p.interval)} ·`, ` ${p.level}`)),
    ...(isNumber && model?.edges ? ruler(p, model) : []),
    !isNumber && probabilityBars(p),
    p.change && changeSection(p),
    folded("Evidence",
      isNumber && element("p.note", {}, "The probability that the true value is in each level:"), isNumber && probabilityBars(p),
      evidenceNote(p, model)),
    others.length > 0 && folded(others.some((other) => other.model.hypothesis) ? "By sleep stage or measure" : "By sleep stage", ...stageTables(others)),
    p.saliency && folded("Saliency: which electrodes mattered", saliency(p)));
}

function tableCard(rows, model) {
  const { tag, tables } = rowTables(rows, ROWS_SHOWN), measure = rows[0].model.hypothesis;
  return element("article.card", {},
    element("h2", {}, `${rows[0].target} `, measure && element("small", {}, `from ${measure} `), tag),
    reasonList(sharedReasons(rows)),
    ...tables,
    intervalNote(rows),
    rows.length > ROWS_SHOWN && element("p.note", {}, `The download has all ${rows.length} rows.`),
    folded("Evidence", evidenceNote(rows[0], model)));
}

const overviewCard = (answer) =>
  element("article.card.overview", {}, element("h2", {}, "Each recording"), overviewTable(answer), intervalNote(answer.predictions));

const intervalNotice = ({ interval_notice: text }) => text && element("p.note.between-cards", {}, text);

const doubtsOf = ({ warnings, notes }) => warnings.filter((text) => !notes.includes(text));

// `askAnchored` takes a course and a sample or null, and asks the service for that course again.
export function predictionCards(answer, models, askAnchored) {
  const modelOf = (p) => models.find((m) => m.name === p.model.name && m.version === p.model.version);
  const several = answer.sources.length > 1;

  function cardOfCourse(course) {
    const source = answer.sources[course.source], place = answer.courses.indexOf(course);
    const anchored = async (sample) => {
      answer.courses[place] = await askAnchored(course, sample); // So the JSON holds what is drawn.
      return answer.courses[place];
    };
    const origin = { file: source.recordings[0], notice: answer.notice };
    return courseCard(course, { model: modelOf(course), stages: source.sleep?.stages ?? [], origin, anchored: !several && anchored });
  }

  function sourceSection(source, index) {
    const answers = answer.predictions.filter((p) => p.source === index);
    const cards = [...Map.groupBy(answers, (p) => (p.row ? p.model.name : p.target)).values()]
      .map((group) => (group[0].row ? tableCard(group, modelOf(group[0])) : markerCard(group, modelOf)));
    const messages = several ? source : answer, night = source.sleep && sleepCard(source.sleep, messages.warnings);
    return element("section.recording", {},
      several && element("h2.night-name", {}, sourceName(source)),
      source.error ? element("p.refusal", {}, ...worded(source.error)) : element("p.source", {}, source.description),
      warningList(doubtsOf(messages)),
      ...cards,
      ...answer.courses.filter((course) => course.source === index).map(cardOfCourse),
      !several && intervalNotice(answer),
      night && several ? folded("The night's stages and measures", night) : night,
      noteList(messages.notes));
  }

  if (!several) return answer.sources.map(sourceSection);
  // The answer repeats each source's messages after its name. Those are shown under the source.
  const ofSources = answer.sources.flatMap((source) => (source.error ? [source.error] : source.warnings));
  const isGeneral = (text) => !ofSources.some((message) => text.endsWith(message));
  const forAll = { warnings: answer.warnings.filter(isGeneral), notes: answer.notes.filter(isGeneral) };
  return [warningList(doubtsOf(forAll)), !answer.predictions[0]?.row && overviewCard(answer), intervalNotice(answer),
    noteList(forAll.notes), ...answer.sources.map(sourceSection)].filter(Boolean);
}
