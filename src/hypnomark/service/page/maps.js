// Saliency as a matrix and on the scalp, in viridis, which reads the same with any colour vision.

import { element } from "./dom.js";

const VIRIDIS = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];
const LABEL = "#7a8494";

function colour(value) {
  const at = Math.min(Math.max(value, 0), 1) * (VIRIDIS.length - 1);
  const low = Math.min(Math.floor(at), VIRIDIS.length - 2);
  return `rgb(${VIRIDIS[low].map((c, k) => c + (at - low) * (VIRIDIS[low + 1][k] - c))})`;
}

function canvas(size, label) {
  const node = element("canvas", { width: size, height: size, role: "img", "aria-label": label });
  const pen = node.getContext("2d");
  pen.font = "20px system-ui, sans-serif";
  pen.textBaseline = "middle";
  return [node, pen];
}

export function matrixMap({ electrodes, matrix, output }) {
  const margin = 48, size = 504, step = (size - margin) / electrodes.length;
  const [node, pen] = canvas(size, `Saliency of ${output} for each pair of electrodes`);
  matrix.forEach((row, i) => row.forEach((value, j) => {
    pen.fillStyle = colour(value);
    pen.fillRect(margin + j * step, margin + i * step, step + 1, step + 1);
  }));
  pen.fillStyle = LABEL;
  electrodes.forEach((name, k) => {
    const middle = margin + (k + 0.5) * step;
    pen.textAlign = "right";
    pen.fillText(name, margin - 5, middle);
    pen.setTransform(0, -1, 1, 0, middle, margin - 5);
    pen.textAlign = "left";
    pen.fillText(name, 0, 0);
    pen.resetTransform();
  });
  return node;
}

export function scalpMap({ electrodes, scalp, output }, positions) {
  const radius = 180, step = 5;
  const [node, pen] = canvas(400, `Saliency of ${output} on the scalp, nose up`);
  const sites = electrodes.map((name) => positions[name].map((x) => x * radius));
  pen.translate(200, 212);
  pen.save();
  pen.arc(0, 0, radius, 0, 2 * Math.PI);
  pen.clip();
  for (let x = -radius; x < radius; x += step) {
    for (let y = -radius; y < radius; y += step) {
      const weights = sites.map(([a, b]) => ((x + step / 2 - a) ** 2 + (y + step / 2 - b) ** 2 + 1500) ** -4);
      const total = weights.reduce((sum, weight) => sum + weight);
      pen.fillStyle = colour(weights.reduce((sum, weight, k) => sum + weight * scalp[k], 0) / total);
      pen.fillRect(x, y, step, step);
    }
  }
  pen.restore();
  Object.assign(pen, { strokeStyle: LABEL, lineWidth: 3, textAlign: "center" });
  pen.moveTo(-22, 2 - radius);
  pen.lineTo(0, -26 - radius);
  pen.lineTo(22, 2 - radius);
  pen.stroke();
  electrodes.forEach((name, k) => {
    pen.fillStyle = scalp[k] > 0.55 ? "#111" : "#fff";
    pen.fillText(name, ...sites[k]);
  });
  return node;
}
