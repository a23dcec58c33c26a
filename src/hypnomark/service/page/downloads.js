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

const asJson = (name, answer) => button("Download JSON", name, () => JSON.stringify(answer, null, 2));

export function predictionDownloads({ csv, ...answer }) {
  return [button("Download CSV", `${answer.name}.csv`, () => csv), asJson(`${answer.name}.json`, answer)];
}

export function hypnogramDownloads(answer, recording) {
  const name = `${recording.replace(/\.[^.]*$/, "")}-automatic-hypnogram`;
  return [button("Download hypnogram", `${name}.txt`, () => answer.export), asJson(`${name}.json`, answer)];
}
