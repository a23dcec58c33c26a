// The service's messages name fields, flags and commands. Here they name the page's own controls.

import { byId, element } from "./dom.js";

const FIELDS = ["stage", "hypnogram", "baseline", "baseline_hypnogram", "stage_times", "stage_codes",
  "sfreq", "channels", "unit", "channel", "alias"];
const STUDY_SETTING = /^(channels|contract|table|staging)\.\w+/;
const WHO_SETS = " The study's settings are changed by whoever runs the study, not on this page.";

// A link to a control, which unfolds the options if they hide it.
function linkTo(id) {
  const control = byId(id);
  const link = element("a", { href: `#${id}` }, `“${(control.labels[0] ?? control).textContent}”`);
  link.addEventListener("click", (event) => {
    event.preventDefault();
    control.closest("details")?.setAttribute("open", "");
    control.focus();
  });
  return link;
}

// What stands on the page for a `quoted` term. `before` is the text that leads up to it.
function inPageTerms(term, before) {
  const [name, value] = term.replace(/^--/, "").split(/[= ](.*)/), field = name.replaceAll("-", "_");
  const titlesAColumn = /(column|of them) $/.test(before);
  if (FIELDS.includes(field) && !titlesAColumn) {
    if (!value) return [linkTo(field)];
    const option = [...byId(field).options ?? []].find((one) => one.value === value);
    return [`“${option?.textContent ?? value}” under `, linkTo(field)];
  }
  if (term === "hypnomark hypnogram FILE") return [linkTo("stage-night")];
  if (STUDY_SETTING.test(term) || /^(hypnomark|dvc) /.test(term)) return [element("code", {}, term)];
  return [`“${term}”`];
}

// A message as text and nodes, to be the children of an element.
export function worded(message) {
  const pieces = message.replace(/(a study's |the study's )?params\.yaml/g, "the study's settings").split(/`([^`]+)`/);
  const isTerm = (index) => index % 2 === 1;
  const nodes = pieces.flatMap((piece, index) => (isTerm(index) ? inPageTerms(piece, pieces[index - 1]) : [piece]));
  const namesSetting = pieces.some((piece, index) => isTerm(index) && STUDY_SETTING.test(piece));
  return namesSetting ? [...nodes, WHO_SETS] : nodes;
}

const messageList = (kind, label, messages) => messages.length > 0 &&
  element(`ul.${kind}`, { "aria-label": label }, ...messages.map((text) => element("li", {}, ...worded(text))));

export const warningList = (messages) => messageList("warnings", "Warnings", messages);
export const noteList = (messages) => messageList("notes", "Notes", messages);
