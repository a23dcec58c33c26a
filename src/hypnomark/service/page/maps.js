// Saliency as a matrix, on the scalp and as bars, in viridis, which reads the same with any colour vision.
// The report's maps follow the same rules, in report/map_layout.py.

import { element } from "./dom.js";

const VIRIDIS = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];
const LABEL = "#7a8494", BARE_SCALP = "#d5d9df";
const LINE_HEIGHT = 21, LONGEST_NAME = 14, WIDEST_CELL = 110, WIDEST_DISC = 28, MOST_BARS = 12;
// Values are interpolated only between this many electrodes, which span this much of the head.
const FIELD_ELECTRODES = 12, FIELD_SPAN = 1.2;
// More names than this would hide the colours, so only a few of the highest are given.
const MOST_NAMES = 32, FEW_NAMES = 8;

function colour(value) {
  const at = Math.min(Math.max(value, 0), 1) * (VIRIDIS.length - 1);
  const low = Math.min(Math.floor(at), VIRIDIS.length - 2);
  return `rgb(${VIRIDIS[low].map((c, k) => c + (at - low) * (VIRIDIS[low + 1][k] - c))})`;
}

function canvas(width, height, label) {
  const node = element("canvas", { width, height, role: "img", "aria-label": label });
  const pen = node.getContext("2d");
  pen.font = "20px system-ui, sans-serif";
  pen.textBaseline = "middle";
  return [node, pen];
}

const shortName = (name) => (name.length <= LONGEST_NAME ? name : `${name.slice(0, 6)}…${name.slice(-7)}`);
const distance = ([x1, y1], [x2, y2]) => Math.hypot(x2 - x1, y2 - y1);
const highestFirst = (channels) => channels.toSorted((a, b) => b.value - a.value);

function roomForNames(names) {
  const [, pen] = canvas(1, 1, "");
  return Math.ceil(Math.max(48, ...names.map((name) => pen.measureText(shortName(name)).width + 8)));
}

// Two names are joined by a word if a dash could be misread, as between bipolar pairs.
export function pairName({ electrodes: [first, second] }) {
  if (/^\w+$/.test(first + second)) return `${first}–${second}`;
  return first === second ? first : `${first} with ${second}`;
}

export function matrixMap({ electrodes, matrix, output }) {
  const margin = roomForNames(electrodes), step = Math.min((504 - margin) / electrodes.length, WIDEST_CELL);
  const [node, pen] = canvas(504, Math.round(margin + step * electrodes.length), `Saliency of ${output} for each pair of channels`);
  matrix.forEach((row, i) => row.forEach((value, j) => {
    pen.fillStyle = colour(value);
    pen.fillRect(margin + j * step, margin + i * step, step + 1, step + 1);
  }));
  pen.fillStyle = LABEL;
  for (let k = 0; k < electrodes.length; k += Math.ceil(LINE_HEIGHT / step)) {
    const name = shortName(electrodes[k]), middle = margin + (k + 0.5) * step;
    pen.textAlign = "right";
    pen.fillText(name, margin - 5, middle);
    pen.setTransform(0, -1, 1, 0, middle, margin - 5);
    pen.textAlign = "left";
    pen.fillText(name, 0, 0);
    pen.resetTransform();
  }
  return node;
}

// A head for the channels that have a position, and bars for the others.
export function channelMaps({ electrodes, scalp, positions, output }) {
  const channels = electrodes.map((name, k) => ({ name, value: scalp[k], ends: positions[k] }));
  const placed = channels.filter(({ ends }) => ends.length > 0), unplaced = channels.filter(({ ends }) => ends.length === 0);
  return [placed.length > 0 && scalpMap(placed, output), unplaced.length > 0 && bars(unplaced, output)];
}

function scalpMap(placed, output) {
  const [node, pen] = canvas(400, 400, `Saliency of ${output} on the scalp, nose up`);
  const furthest = Math.max(...placed.flatMap(({ ends }) => ends.map((end) => Math.hypot(...end))));
  const radius = Math.min(180, 160 / furthest);
  const channels = placed.map((channel) => ({ ...channel, ends: channel.ends.map((end) => end.map((x) => x * radius)) }));
  const hasField = coversTheHead(placed);
  pen.translate(200, 212);
  pen.arc(0, 0, radius, 0, 2 * Math.PI);
  pen.fillStyle = BARE_SCALP;
  pen.fill();
  if (hasField) drawField(pen, channels, radius);
  Object.assign(pen, { strokeStyle: LABEL, lineWidth: 3, lineCap: "round", lineJoin: "round" });
  pen.moveTo(-22, 2 - radius);
  pen.lineTo(0, -26 - radius);
  pen.lineTo(22, 2 - radius);
  pen.stroke();
  drawPairs(pen, channels);
  drawDiscs(pen, channels.filter(({ ends }) => ends.length === 1), hasField ? 0.95 * radius : 0);
  drawNames(pen, channels);
  return node;
}

function coversTheHead(channels) {
  const spans = [0, 1].map((axis) => channels.map(({ ends }) => ends[0][axis])).map((x) => Math.max(...x) - Math.min(...x));
  return channels.length >= FIELD_ELECTRODES && channels.every(({ ends }) => ends.length === 1) && Math.min(...spans) >= FIELD_SPAN;
}

// Colours the scalp inside the pen's path. The more electrodes there are, the less each is blurred.
function drawField(pen, channels, radius) {
  const step = 5, blur = 28500 / channels.length;
  pen.save();
  pen.clip();
  for (let x = -180; x < radius; x += step) {
    for (let y = -180; y < radius; y += step) {
      const weights = channels.map(({ ends }) => (distance([x + step / 2, y + step / 2], ends[0]) ** 2 + blur) ** -4);
      const total = weights.reduce((sum, weight) => sum + weight);
      pen.fillStyle = colour(weights.reduce((sum, weight, k) => sum + weight * channels[k].value, 0) / total);
      pen.fillRect(x, y, step, step);
    }
  }
  pen.restore();
}

// A pair's line bends around any electrode that lies in its way.
function drawPairs(pen, channels) {
  const points = channels.flatMap(({ ends }) => ends);
  for (const { ends: [start, end], value } of channels.filter(({ ends }) => ends.length === 2)) {
    const inTheWay = (point) => {
      const legs = [distance(start, point), distance(point, end)];
      return Math.min(...legs) > 1 && legs[0] + legs[1] < distance(start, end) + 2.5;
    };
    const bend = points.some(inTheWay) ? 0.3 : 0, [x1, y1] = start, [x2, y2] = end;
    Object.assign(pen, { strokeStyle: colour(value), lineWidth: 15 });
    pen.beginPath();
    pen.moveTo(x1, y1);
    pen.quadraticCurveTo((x1 + x2) / 2 + bend * (y2 - y1), (y1 + y2) / 2 - bend * (x2 - x1), x2, y2);
    pen.stroke();
  }
}

// Electrodes nearer to the vertex than `fieldRadius` need no disc.
function drawDiscs(pen, electrodes, fieldRadius) {
  const points = electrodes.map(({ ends }) => ends[0]);
  const gaps = points.map((a) => Math.min(...points.map((b) => distance(a, b) || Infinity)));
  const radius = Math.min(Math.max(Math.min(...gaps) / 2, 8), WIDEST_DISC);
  Object.assign(pen, { strokeStyle: "#fff", lineWidth: 1.5 });
  for (const { ends: [centre], value } of electrodes) {
    if (Math.hypot(...centre) < fieldRadius) continue;
    pen.fillStyle = colour(value);
    pen.beginPath();
    pen.arc(...centre, radius, 0, 2 * Math.PI);
    pen.fill();
    pen.stroke();
  }
}

// Names each electrode once. Where names would overlap, that of the highest value is kept.
function drawNames(pen, channels) {
  Object.assign(pen, { fillStyle: "#fff", strokeStyle: "#000b", lineWidth: 4, textAlign: "center" });
  const drawn = [];
  for (const { name, ends } of highestFirst(channels)) {
    if (channels.length > MOST_NAMES && drawn.length >= FEW_NAMES) return;
    ends.forEach(([x, y], k) => {
      const text = name.split("-")[k], reach = pen.measureText(text).width / 2 + 2;
      if (drawn.some((other) => Math.abs(other.x - x) < other.reach + reach && Math.abs(other.y - y) < LINE_HEIGHT)) return;
      drawn.push({ x, y, reach });
      pen.strokeText(text, x, y);
      pen.fillText(text, x, y);
    });
  }
}

function bars(unplaced, output) {
  const isCut = unplaced.length > MOST_BARS, shown = isCut ? highestFirst(unplaced).slice(0, MOST_BARS) : unplaced;
  const heading = isCut ? `Position unknown: top ${MOST_BARS} of ${unplaced.length}` : "Position unknown";
  const values = shown.map(({ name, value }) => `${name} ${value.toFixed(2)}`).join(", ");
  const pitch = 28, margin = roomForNames(shown.map(({ name }) => name));
  const [node, pen] = canvas(400, pitch * (shown.length + 1), `Saliency of ${output}. ${heading}. ${values}`);
  pen.fillStyle = LABEL;
  pen.fillText(heading, 0, pitch / 2);
  shown.forEach(({ name, value }, k) => {
    const middle = pitch * (k + 1.5), length = Math.max((345 - margin) * value, 2);
    pen.fillStyle = colour(value);
    pen.fillRect(margin, middle - 11, length, 22);
    Object.assign(pen, { fillStyle: LABEL, textAlign: "right" });
    pen.fillText(shortName(name), margin - 5, middle);
    pen.textAlign = "left";
    pen.fillText(value.toFixed(2), margin + length + 5, middle);
  });
  return node;
}
