// A night's stages and measures as a card.

import { amount, element, folded, percent, table } from "./dom.js";
import { warningList, worded } from "./wording.js";

// The measures that are shown by electrode, and those whose mean is among the night's facts.
const BY_ELECTRODE = ["spindle_density", "spindle_amplitude", "spindle_frequency",
  "slow_wave_density", "slow_wave_amplitude", "coupling_share", "coupling_phase"];
const AVERAGED = { spindle_density: "Spindles", slow_wave_density: "Slow waves" };

const PHONE = { media: "(max-width: 40rem)", width: 340, margin: 44, timeLabels: 5 };

const asUrl = (svg) => `data:image/svg+xml,${encodeURIComponent(svg)}`;

// The plot with a shorter time axis. Shrinking all of it to a phone would make its labels unreadable.
function narrowed(plot) {
  const svg = new DOMParser().parseFromString(plot, "image/svg+xml").documentElement;
  const { width, height } = svg.viewBox.baseVal;
  const scale = (PHONE.width - 1.5 * PHONE.margin) / (width - PHONE.margin), shift = PHONE.margin * (1 - scale);
  svg.setAttribute("viewBox", `0 0 ${PHONE.width} ${height}`);
  for (const path of svg.querySelectorAll("path")) {
    path.setAttribute("transform", `translate(${shift}) scale(${scale} 1)`);
    path.setAttribute("vector-effect", "non-scaling-stroke");
  }
  const times = svg.querySelectorAll("text[text-anchor=middle]"), every = Math.ceil(times.length / PHONE.timeLabels);
  times.forEach((label, k) => {
    if (k % every === 0) label.setAttribute("x", shift + scale * label.getAttribute("x"));
    else label.remove();
  });
  return new XMLSerializer().serializeToString(svg);
}

function nightCard(plot, s, automatic, more, ...rest) {
  const minutes = (x) => (x === null ? "none" : `${x} min`);
  const facts = [
    ["Total sleep", minutes(s.total_sleep_minutes)],
    ["Sleep efficiency", percent(s.sleep_efficiency)],
    ["Sleep latency", minutes(s.sleep_latency_minutes)],
    ["REM latency", minutes(s.rem_latency_minutes)],
    ["Wake after onset", minutes(s.wake_after_sleep_onset_minutes)],
    ["Awakenings", s.awakenings],
    ...Object.entries(s.share_of_sleep).map(([stage, x]) => [stage, `${minutes(s.minutes[stage])}, ${percent(x)}`]),
    ...more,
  ];
  return element("article.card.night", {},
    element("h2", {}, "The night ", element("span.tag.plain", {}, automatic ? "staged automatically" : "as scored")),
    element("picture", {}, element("source", { media: PHONE.media, srcset: asUrl(narrowed(plot)) }),
      element("img.plot", { src: asUrl(plot), alt: "The stages through the night" })),
    element("dl", {}, ...facts.map(([name, x]) => element("div", {}, element("dt", {}, name), element("dd", {}, x)))),
    ...rest);
}

export function sleepCard({ plot, measures: m }, saidBefore) {
  const leads = Object.values(m.channels);
  const rows = BY_ELECTRODE.filter((name) => leads.some((own) => (own[name] ?? null) !== null))
    .map((name) => [`${m.titles[name]}, ${m.units[name]}`, ...leads.map((own) => (own[name] === null ? "" : amount(own[name])))]);
  const means = Object.entries(AVERAGED).flatMap(([name, title]) => {
    const known = leads.map((own) => own[name] ?? null).filter((x) => x !== null);
    return known.length ? [[title, `${(known.reduce((sum, x) => sum + x) / known.length).toFixed(1)} per min`]] : [];
  });
  return nightCard(plot, m.statistics, m.automatic, means,
    rows.length > 0 && folded("Spindles and slow waves by electrode", table(["In N2 and N3", ...Object.keys(m.channels)], rows)),
    element("p.note", {}, ...m.warnings.filter((text) => !saidBefore.includes(text)).flatMap((text) => worded(`${text} `)), "The JSON has every measure."));
}

export function hypnogramCards(answer) {
  const sure = answer.probabilities.filter(Boolean).map((p) => Math.max(...Object.values(p)));
  const card = nightCard(answer.plot, answer.statistics, true,
    [["Mean probability", percent(sure.reduce((sum, p) => sum + p) / sure.length)]],
    element("p.note", {}, `From ${answer.channel}, by ${answer.stager}. The JSON has each epoch's probabilities.`));
  return [warningList(answer.warnings), card].filter(Boolean);
}
