// The results as files.

import { element } from "./dom.js";

function cell(value) {
  if (typeof value !== "string") return value ?? "";
  // A spreadsheet would run text that begins like a formula.
  const text = /^\s*[=+\-@]|^[\t\r]/.test(value) ? `'${value}` : value;
  return `"${text.replaceAll('"', '""')}"`;
}

const csv = (rows) => "\ufeff" + rows.map((row) => row.map(cell).join(",") + "\r\n").join("");

function button(label, name, content) {
  const node = element("button", { type: "button" }, label);
  node.addEventListener("click", () => {
    const href = URL.createObjectURL(new Blob([content()]));
    element("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  });
  return node;
}

const asJson = (name, answer) => button("Download JSON", name, () => JSON.stringify(answer, null, 2));

export function predictionDownloads(answer, file) {
  const header = ["file", "row", "participant", "target", "stage", "label", "probability", "value",
    "low", "high", "unit", "epochs", "model", "version", "validated", "warnings", "notice",
    "unfamiliar", "change", "change_low", "change_high"];
  const rows = answer.predictions.map((p) => [
    file, p.row, p.participant, p.target, p.stage, p.label, p.probabilities[p.label], p.value,
    p.interval?.[0], p.interval?.[1], p.unit, p.epochs, p.model.name, p.model.version,
    p.model.validated, answer.warnings.join(" "), answer.notice,
    p.unfamiliar, p.change?.value, p.change?.interval?.[0], p.change?.interval?.[1],
  ]);
  return [button("Download CSV", "results.csv", () => csv([header, ...rows])), asJson("results.json", answer)];
}

export function hypnogramDownloads(answer) {
  return [button("Download hypnogram", "hypnogram.txt", () => answer.export), asJson("hypnogram.json", answer)];
}
