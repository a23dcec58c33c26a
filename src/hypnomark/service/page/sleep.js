// A night's stages and measures as a card.

import { amount, element, folded, percent, table, warnings } from "./dom.js";

const MEASURES = {
  spindle_density: "Spindles", spindle_amplitude: "Spindle amplitude", spindle_frequency: "Spindle frequency",
  slow_wave_density: "Slow waves", slow_wave_amplitude: "Slow-wave amplitude",
  coupling_share: "Coupled to a spindle", coupling_phase: "Coupling phase",
};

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
  const src = `data:image/svg+xml,${encodeURIComponent(plot)}`;
  return element("article.card.night", {},
    element("h2", {}, "The night ", element("span.tag", {}, automatic ? "staged automatically" : "as scored")),
    element("div.scroll", { tabindex: 0 }, element("img.plot", { src, alt: "The stages through the night" })),
    element("dl", {}, ...facts.map(([name, x]) => element("div", {}, element("dt", {}, name), element("dd", {}, x)))),
    ...rest);
}

export function sleepCard({ plot, measures: m }, saidBefore) {
  const leads = Object.values(m.channels);
  const rows = Object.entries(MEASURES).filter(([name]) => leads.some((own) => (own[name] ?? null) !== null))
    .map(([name, title]) => [`${title}, ${m.units[name]}`, ...leads.map((own) => (own[name] === null ? "" : amount(own[name])))]);
  const means = ["spindle_density", "slow_wave_density"].flatMap((name) => {
    const known = leads.map((own) => own[name] ?? null).filter((x) => x !== null);
    return known.length ? [[MEASURES[name], `${(known.reduce((sum, x) => sum + x) / known.length).toFixed(1)} per min`]] : [];
  });
  return nightCard(plot, m.statistics, m.automatic, means,
    rows.length > 0 && folded("Spindles and slow waves by electrode", table(["In N2 and N3", ...Object.keys(m.channels)], rows)),
    element("p.note", {}, ...m.warnings.filter((text) => !saidBefore.includes(text)).map((text) => `${text} `), "The JSON has every measure."));
}

export function hypnogramCards(answer) {
  const sure = answer.probabilities.filter(Boolean).map((p) => Math.max(...Object.values(p)));
  const card = nightCard(answer.plot, answer.statistics, true,
    [["Mean probability", percent(sure.reduce((sum, p) => sum + p) / sure.length)]],
    element("p.note", {}, `From ${answer.channel}, by ${answer.stager}. The JSON has each epoch's probabilities.`));
  return [warnings(answer.warnings), card].filter(Boolean);
}
