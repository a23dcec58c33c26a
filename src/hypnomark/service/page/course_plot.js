// A course with its band over the hypnogram, as SVG that is drawn to the width of its card.

import { amount, element, svgElement } from "./dom.js";
import { elapsed } from "./phrases.js";

const EPOCH_SECONDS = 30;
const STAGES = ["W", "REM", "N1", "N2", "N3"];
const MARGIN = { left: 44, right: 14, top: 22, bottom: 38 };
const STAGE_HEIGHT = 15, PANEL_GAP = 22, TIME_LABEL_WIDTH = 56;
const TIME_STEPS_MINUTES = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440];

// Round values that enclose `low` to `high`, about five of them.
function valueTicks(low, high) {
  const least = (high - low || Math.abs(high) || 1) / 5, power = 10 ** Math.floor(Math.log10(least));
  const step = power * [1, 2, 5, 10].find((digit) => digit * power >= least);
  const first = Math.floor(low / step), last = Math.max(Math.ceil(high / step), first + 1);
  return Array.from({ length: last - first + 1 }, (_, k) => (first + k) * step);
}

function timeTicks(duration, width) {
  const least = duration / 60 / (width / TIME_LABEL_WIDTH);
  const step = 60 * (TIME_STEPS_MINUTES.find((minutes) => minutes >= least) ?? Math.ceil(least));
  return Array.from({ length: Math.floor(duration / step) + 1 }, (_, k) => k * step);
}

// The indices of each unbroken stretch of items that are present. Nothing is drawn between them.
function stretches(items, isPresent) {
  const found = [];
  items.forEach((item, k) => {
    if (!isPresent(item)) return;
    if (found.at(-1)?.at(-1) === k - 1) found.at(-1).push(k);
    else found.push([k]);
  });
  return found;
}

const through = (points) => `M${points.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L")}`;
const label = (text, x, y, anchor) => svgElement("text", { x, y, "text-anchor": anchor, dy: ".35em" }, text);

function curve({ seconds, values, low, high }, x, y) {
  // A stretch of one epoch gets its point twice, so that it shows as a dot.
  const parts = stretches(values, (value) => value !== null).map((part) => (part.length > 1 ? part : [...part, ...part]));
  const along = (part, heights) => part.map((k) => [x(seconds[k]), y(heights[k])]);
  const bands = parts.map((part) => `${through([...along(part, high), ...along(part, low).reverse()])}Z`);
  return [
    svgElement("path.band", { d: bands.join("") }),
    svgElement("path.curve", { d: parts.map((part) => through(along(part, values))).join("") }),
  ];
}

function hypnogram(stages, x, y) {
  const step = (k) => [k, k + 1].map((edge) => [x(edge * EPOCH_SECONDS), y(stages[k])]);
  const lineThrough = (isPresent) => stretches(stages, isPresent).map((part) => through(part.flatMap(step))).join("");
  return [
    svgElement("path.stages", { d: lineThrough((stage) => STAGES.includes(stage)) }),
    svgElement("path.rem", { d: lineThrough((stage) => stage === "REM") }),
  ];
}

// Returns the drawing, and a function that shows it up to a number of seconds.
function draw(course, stages, samples, width) {
  const duration = course.seconds.at(-1), right = width - MARGIN.right;
  const curveBottom = MARGIN.top + (width < 480 ? 170 : 220), hasStages = stages.some((stage) => STAGES.includes(stage));
  const bottom = curveBottom + (hasStages ? PANEL_GAP + STAGE_HEIGHT * (STAGES.length - 0.5) : 0);
  const height = bottom + MARGIN.bottom;

  const drawn = [...course.low, ...course.high, ...samples.map(({ value }) => value)].filter((value) => value !== null);
  const ticks = valueTicks(Math.min(...drawn), Math.max(...drawn));
  const x = (seconds) => MARGIN.left + (right - MARGIN.left) * seconds / duration;
  const y = (value) => curveBottom - (curveBottom - MARGIN.top) * (value - ticks[0]) / (ticks.at(-1) - ticks[0]);
  const stageY = (stage) => curveBottom + PANEL_GAP + STAGE_HEIGHT * STAGES.indexOf(stage);
  const row = (text, at) => [svgElement("path.grid", { d: `M${MARGIN.left} ${at}H${right}` }), label(text, MARGIN.left - 7, at, "end")];

  // An inner SVG cuts off what lies beyond its width, which is how the replay hides the future.
  const past = svgElement("svg.past", { height }, ...curve(course, x, y), ...(hasStages ? hypnogram(stages, x, stageY) : []));
  const dots = samples.map((sample) =>
    svgElement(sample.anchors ? "circle.sample.anchor" : "circle.sample", { cx: x(sample.seconds), cy: y(sample.value), r: sample.anchors ? 6 : 4 }));
  const now = svgElement("path.now", {});
  const description = `${course.target} through the night, with its 90% band${hasStages ? ", over the hypnogram" : ""}`;
  const drawing = svgElement("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": description },
    label(course.unit ?? course.target, 0, 6, "start"),
    ...ticks.flatMap((value) => row(amount(value), y(value))),
    ...(hasStages ? STAGES.flatMap((stage) => row(stage, stageY(stage))) : []),
    ...timeTicks(duration, right - MARGIN.left).map((seconds) => label(elapsed(seconds), x(seconds), bottom + 12, "middle")),
    label("hours and minutes from the start", (MARGIN.left + right) / 2, bottom + 29, "middle"),
    past, now, ...dots);

  function showUntil(seconds) {
    past.setAttribute("width", x(seconds) + 1);
    now.setAttribute("d", seconds < duration ? `M${x(seconds)} ${MARGIN.top}V${bottom}` : "");
    dots.forEach((dot, k) => dot.toggleAttribute("hidden", samples[k].seconds > seconds));
  }
  return { drawing, showUntil };
}

// `show` takes a course and its samples, each { seconds, value, anchors }.
export function coursePlot(stages) {
  const node = element("div.course-plot", {});
  let shown = null, drawn = null, until = Infinity, width = 0;

  function showUntil(seconds) {
    until = seconds;
    drawn?.showUntil(Math.min(until, shown.course.seconds.at(-1)));
  }

  function redraw() {
    if (!shown || width === 0) return;
    drawn = draw(shown.course, stages, shown.samples, width);
    node.replaceChildren(drawn.drawing);
    showUntil(until);
  }

  new ResizeObserver(() => requestAnimationFrame(() => {
    if (node.clientWidth === width) return;
    width = node.clientWidth;
    redraw();
  })).observe(node);

  function show(course, samples) {
    shown = { course, samples };
    redraw();
  }
  return { node, show, showUntil };
}
