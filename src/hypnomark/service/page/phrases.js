// The parts of a prediction, put into words. What can be trusted is the predictor's decision alone.

import { amount, element } from "./dom.js";

export const trustTag = ({ validated, tag }) =>
  element(validated ? "span.tag.validated" : "span.tag", {}, validated ? `✓ ${tag}` : tag);

// What an answer was read from. The model of a hypothesis reads one measure of the night.
export const stageName = ({ stage, model }) => model.hypothesis ?? ({ night: "whole night", all: "all stages" })[stage] ?? stage;
export const withUnit = (text, { unit }) => (unit ? `${text} ${unit}` : text);

const signed = (x) => (x > 0 ? "+" : "") + amount(x);
export const range = (interval, format = amount) => interval.map(format).join(" to ");
const withInterval = (text, interval, format) => (interval ? `${text} (${range(interval, format)})` : text);

export const valueText = (p) => withInterval(withUnit(amount(p.value), p), p.interval);

export function changeText(p) {
  const { change } = p;
  if (change.value === null) return `from ${change.baseline_level} to ${p.level}`;
  return withInterval(withUnit(signed(change.value), p), change.interval, signed);
}

export function baselineText(p) {
  const { change } = p;
  if (change.baseline_value === null) return change.baseline_level;
  return `${withInterval(withUnit(amount(change.baseline_value), p), change.baseline_interval)}, ${change.baseline_level}`;
}

// A time from the start of a recording, as hours and minutes.
export const elapsed = (seconds) => `${Math.floor(seconds / 3600)}:${String(Math.floor(seconds / 60) % 60).padStart(2, "0")}`;
