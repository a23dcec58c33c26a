// The results as files.

import { element } from "./dom.js";

function button(label, name, content) {
  const node = element("button", { type: "button" }, label);
  node.addEventListener("click", () => {
    const href = URL.createObjectURL(new Blob([content()]));
    element("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  });
  return node;
}

const stemOf = (name) => name.replace(/\.[^.]*$/, "");
const asJson = (name, answer) => button("Download JSON", name, () => JSON.stringify(answer, null, 2));

export function predictionDownloads({ csv, ...answer }) {
  const json = asJson(`${answer.name}.json`, answer);
  // A course has its CSV on its own card.
  return answer.predictions.length > 0 ? [button("Download CSV", `${answer.name}.csv`, () => csv), json] : [json];
}

export function hypnogramDownloads(answer, recording) {
  const name = `${stemOf(recording)}-automatic-hypnogram`;
  return [button("Download hypnogram", `${name}.txt`, () => answer.export), asJson(`${name}.json`, answer)];
}

// A spreadsheet would run text that starts like a formula, so that gets an apostrophe first.
function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  return `"${value.replace(/^[=+\-@\t\r]/, "'$&").replaceAll('"', '""')}"`;
}

// The columns are those in which the command saves a curve.
function courseCsv(course, { file, notice }) {
  const { target, unit, trust, knows, anchor, model } = course;
  const rows = course.seconds.map((seconds, k) => {
    const anchored = anchor !== null && seconds >= anchor.seconds;
    // An anchor gives no level to the rows before it.
    const shapeOnly = trust.validated && knows === "shape" && !anchored;
    return {
      file, target, seconds, value: course.values[k], low: course.low[k], high: course.high[k], unit, knows,
      anchored, model: model.name, version: model.version, validated: trust.validated && !shapeOnly,
      trust: shapeOnly ? "validated for the shape only" : trust.tag, notice,
    };
  });
  const lines = [Object.keys(rows[0]), ...rows.map((row) => Object.values(row).map(csvCell))];
  return `\ufeff${lines.map((cells) => `${cells.join(",")}\r\n`).join("")}`;
}

// `current` gives the course as it is drawn, which an anchor changes.
export function courseDownload(current, origin) {
  const name = `${stemOf(origin.file.split("/").at(-1))}-${current().model.name}.csv`;
  return button("Download the curve as CSV", name, () => courseCsv(current(), origin));
}
