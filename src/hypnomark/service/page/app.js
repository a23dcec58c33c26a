// The form, and the requests that it makes. The token lives in this page's memory alone.

import { byId, element } from "./dom.js";
import { hypnogramDownloads, predictionDownloads } from "./downloads.js";
import { predictionCards } from "./results.js";
import { hypnogramCards } from "./sleep.js";

const form = byId("ask"), files = byId("file");
let token = "", busy = false;

async function request(path, body) {
  const headers = token ? { authorization: `Bearer ${token}` } : {};
  const response = await fetch(path, { method: body ? "POST" : "GET", body, headers }).catch(() => {
    throw new Error("The service did not answer. Check that it runs, and that the file is not too large.");
  });
  if (response.ok) return response;
  if (response.status === 401) {
    byId("access").hidden = false;
    byId("token").focus();
    throw new Error(token ? "That token is wrong." : "Enter the token to begin.");
  }
  const problem = await response.json().catch(() => ({}));
  throw new Error(problem.error ?? `The service answered ${response.status}. Try again shortly.`);
}

const json = async (path, body) => (await request(path, body)).json();
const servedModels = () => json(byId("alias").value ? `models?alias=${byId("alias").value}` : "models");

async function attempt(doing, work) {
  if (busy) return;
  const setBusy = (on) => {
    busy = on;
    for (const button of form.querySelectorAll("button")) button.ariaDisabled = String(on);
  };
  setBusy(true);
  byId("error").hidden = true;
  byId("status").textContent = doing;
  byId("results").replaceChildren();
  byId("downloads").replaceChildren();
  try {
    await work();
  } catch (error) {
    byId("status").textContent = "";
    Object.assign(byId("error"), { hidden: false, textContent: error.message });
    if (byId("access").hidden) byId("error").scrollIntoView({ block: "nearest" });
  } finally {
    setBusy(false);
  }
}

const listModels = () => attempt("Looking for models…", async () => {
  const models = await servedModels();
  const of = (kind) => models.filter((model) => model.kind === kind);
  const targets = [...new Set(of("marker").map((model) => model.target))];
  const tablesOnly = of("table").length > 0 && targets.length === 0;
  byId("targets").replaceChildren(...targets.map((target) => element("label", {},
    element("input", { type: "checkbox", name: "target", value: target, checked: "" }), ` ${target}`)));
  byId("access").hidden = true;
  byId("markers").hidden = byId("sample").hidden = targets.length === 0;
  byId("staging").hidden = byId("stage-night").hidden = tablesOnly;
  byId("prompt").textContent = tablesOnly ? "Drop a table of features" : "Drop an epoch or a night";
  form.dataset.stage = of("marker").find((model) => model.stage === "N2")?.stage ??
    of("marker").find((model) => /^(N\d|REM)$/.test(model.stage))?.stage ?? "N2";
  byId("status").textContent = models.length ? `Models served: ${models.length}. Results appear here.` :
    "No model is champion yet. You can stage a night, or choose the newest models under the options.";
});

function fields(...leftOut) {
  if (files.files.length === 0) throw new Error("Choose a file first.");
  const given = [...new FormData(form)].filter(([name, value]) =>
    !leftOut.includes(name) && (typeof value === "string" ? value : value.name));
  const body = new FormData();
  for (const [name, value] of given) body.append(name, value);
  return body;
}

function show(name, cards, downloads) {
  byId("status").textContent = `Results for ${name}`;
  byId("results").replaceChildren(...cards);
  byId("downloads").replaceChildren(...downloads);
  byId("status").focus();
}

const fileName = () => files.files[0].name + (files.files.length > 1 ? ` and ${files.files.length - 1} more` : "");

function choose(list) {
  files.files = list;
  if (list.length) byId("chosen").textContent = fileName();
}

async function estimate(body, name) {
  if (!byId("markers").hidden && !body.has("target")) throw new Error("Choose at least one marker.");
  body.set("saliency", "true");
  body.set("sleep", "true");
  const answer = await json("predict", body);
  const [models, positions] = await Promise.all([servedModels(), json("page/electrodes.json")]);
  show(name, predictionCards(answer, models, positions), predictionDownloads(answer, name));
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  attempt("Estimating…", () => estimate(fields("channel"), fileName()));
});
byId("stage-night").addEventListener("click", () => attempt("Staging…", async () => {
  const body = fields("target", "stage", "baseline", "baseline_hypnogram"), name = fileName(), answer = await json("hypnogram", body);
  show(name, hypnogramCards(answer), hypnogramDownloads(answer));
}));
byId("sample").addEventListener("click", () => attempt("Simulating…", async () => {
  const stage = /^(N|REM)/.test(byId("stage").value) ? byId("stage").value : form.dataset.stage;
  const body = new FormData();
  body.set("file", await (await request(`sample?stage=${stage}`)).blob(), "simulated.edf");
  body.set("stage", stage);
  body.set("alias", byId("alias").value);
  for (const target of new FormData(form).getAll("target")) body.append("target", target);
  await estimate(body, `a simulated ${stage} epoch`);
}));
byId("access").addEventListener("submit", (event) => {
  event.preventDefault();
  token = byId("token").value.trim();
  listModels();
});
byId("alias").addEventListener("change", listModels);
files.addEventListener("change", () => choose(files.files));
for (const type of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(type, (event) => {
    if (event.target.type === "file" && event.target !== files) return;
    event.preventDefault();
    byId("drop").classList.toggle("over", type === "dragover");
    if (type === "drop" && event.dataTransfer.files.length) choose(event.dataTransfer.files);
  });
}
listModels();
