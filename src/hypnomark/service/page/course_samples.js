// The measured samples that a user puts beside a course. They live in this page's memory alone.

import { element, folded } from "./dom.js";
import { elapsed, withUnit } from "./phrases.js";
import { worded } from "./wording.js";

const LINE = /^(\d+):([0-5]\d)(?::([0-5]\d))?[\s,;]+(-?\d+(?:[.,]\d+)?)$/;

// Reads lines such as "1:20 145", and refuses them all if one cannot be used.
function parseSamples(text, duration) {
  const lines = text.split("\n").map((line) => line.trim()).filter(Boolean);
  if (lines.length === 0) throw new Error("Type a time and a value first, as in 1:20 145.");
  return lines.map((line) => {
    const match = LINE.exec(line);
    if (!match) throw new Error(`“${line}” is not a time and a number. Write hours and minutes and then the value, as in 1:20 145.`);
    const [, hours, minutes, rest = 0, value] = match, seconds = 3600 * hours + 60 * minutes + Number(rest);
    if (seconds > duration) {
      throw new Error(`“${line}” lies after the recording's end at ${elapsed(duration)}. Count from its start, not by the clock.`);
    }
    return { seconds, value: Number(value.replace(",", ".")), anchors: false };
  });
}

// `show` gets the samples after each change. `anchorBy` takes one or null, and is absent if none can anchor.
export function sampleEditor(course, show, anchorBy) {
  const entry = element("textarea", { rows: 2, placeholder: "1:20 145\n1:40 132", autocomplete: "off", spellcheck: false });
  const add = element("button", { type: "button" }, "Add");
  const problem = element("p.refusal", { role: "alert", hidden: "" }), list = element("ul.samples", {});
  let samples = [], isBusy = false;

  async function attempt(change) {
    if (isBusy) return;
    isBusy = true;
    problem.hidden = true;
    for (const button of list.querySelectorAll("button")) button.ariaDisabled = "true";
    try {
      await change();
    } catch (error) {
      problem.replaceChildren(...worded(error.message));
      problem.hidden = false;
    }
    isBusy = false;
    const focused = [...list.querySelectorAll("button")].indexOf(document.activeElement);
    list.replaceChildren(...samples.map(row));
    if (focused >= 0) (list.querySelectorAll("button")[focused] ?? entry).focus();
    if (!problem.hidden) problem.scrollIntoView({ block: "nearest" });
    show(samples);
  }

  async function setAnchor(chosen) {
    await anchorBy(chosen);
    for (const sample of samples) sample.anchors = sample === chosen;
  }

  function row(sample) {
    const name = `${elapsed(sample.seconds)} · ${withUnit(String(sample.value), course)}`;
    const anchor = element("button", { type: "button", "aria-pressed": sample.anchors, "aria-label": `Anchor by ${name}` }, "Anchor");
    anchor.addEventListener("click", () => attempt(() => setAnchor(sample.anchors ? null : sample)));
    const remove = element("button.remove", { type: "button", "aria-label": `Remove ${name}` }, "×");
    remove.addEventListener("click", () => attempt(async () => {
      if (sample.anchors) await setAnchor(null);
      samples = samples.filter((other) => other !== sample);
    }));
    return element("li", {}, element("span", {}, name), anchorBy && anchor, remove);
  }

  add.addEventListener("click", () => attempt(() => {
    samples = [...samples, ...parseSamples(entry.value, course.seconds.at(-1))].sort((a, b) => a.seconds - b.seconds);
    entry.value = "";
  }));

  const anchoring = anchorBy
    ? "One can anchor the curve from its time on. That one is sent to the service, with the recording again."
    : "To anchor the curve by one, estimate this night by itself.";
  return folded("Measured samples",
    element("label", {}, `Time from the start and value${course.unit ? ` in ${course.unit}` : ""}, one sample a line`, entry),
    add, problem, list,
    element("p.note", {}, `Samples stay in this page, and go when the result does. ${anchoring}`));
}
