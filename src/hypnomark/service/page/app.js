// The form, and what its controls do.

import { byId } from "./dom.js";
import { hypnogramDownloads, predictionDownloads } from "./downloads.js";
import { appendFiles, chosenFiles, droppedFiles, FILE_FIELDS, listFiles, setFiles, withoutFolders } from "./files.js";
import { refreshModels, sampleChannels, sampleStage } from "./models.js";
import { predictionCards } from "./results.js";
import { json, request, TokenNeeded, useToken } from "./service.js";
import { hypnogramCards } from "./sleep.js";
import { worded } from "./wording.js";

const REFRESH_MS = 5000;
const READY = "Results appear here.";
// These describe one recording, so they never carry over to the next.
const RECORDING_OPTIONS = ["stage", "stage_times", "stage_codes", "sfreq", "channels", "unit", "channel"];

const form = byId("ask");
let running = null; // The AbortController of the work in progress.

function setRunning(controller) {
  running = controller;
  for (const button of form.querySelectorAll(".actions button")) button.ariaDisabled = String(controller !== null);
}

// Stops the work in progress and takes the result away, as neither would match the form any more.
function clearResult(status) {
  running?.abort();
  setRunning(null);
  byId("error").hidden = true;
  byId("status").textContent = status;
  byId("results").replaceChildren();
  byId("downloads").replaceChildren();
}

function showError(error) {
  byId("status").textContent = "";
  byId("error").replaceChildren(...worded(error.message));
  byId("error").hidden = false;
  if (error instanceof TokenNeeded) {
    byId("access").hidden = false;
    byId("token").focus();
    byId("access").append(byId("error"));
  } else {
    byId("results").before(byId("error"));
    byId("error").scrollIntoView({ block: "nearest" });
  }
}

// Runs `work`, which gets an abort signal and may return a result: { name, cards, downloads }.
async function attempt(doing, work) {
  clearResult(doing);
  const controller = new AbortController();
  setRunning(controller);
  try {
    const result = await work(controller.signal);
    if (controller.signal.aborted) return;
    byId("access").hidden = true;
    byId("status").textContent = result ? `Results for ${result.name}` : READY;
    if (result) {
      byId("results").replaceChildren(...result.cards);
      byId("downloads").replaceChildren(...result.downloads);
      byId("status").focus({ preventScroll: true });
      const belowTheForm = byId("status").getBoundingClientRect().top > form.getBoundingClientRect().bottom;
      byId("status").scrollIntoView({ block: belowTheForm ? "start" : "nearest" });
    }
  } catch (error) {
    if (!controller.signal.aborted) showError(error);
  } finally {
    if (running === controller) setRunning(null);
  }
}

const listModels = () => attempt("Looking for models…", async (signal) => {
  await refreshModels(byId("alias").value, signal);
});

// Forgets all that belongs to the recording. Returns whether there was anything besides its files.
function startClean() {
  const others = FILE_FIELDS.filter((field) => field !== "file");
  const hadMore = others.some((field) => chosenFiles(field).length > 0) || RECORDING_OPTIONS.some((id) => byId(id).value);
  for (const field of others) setFiles(field, []);
  for (const id of RECORDING_OPTIONS) byId(id).value = "";
  return hadMore;
}

// Puts files in a field. When they take the place of a recording, what was chosen for that one goes too.
function choose(field, files, { replacing = chosenFiles(field).length > 0 } = {}) {
  let status = READY;
  if (replacing && field === "file" && startClean()) {
    status = "The other files and options of the last recording were cleared.";
  }
  if (replacing && field === "baseline") setFiles("baseline_hypnogram", []);
  setFiles(field, files);
  listFiles(remove);
  clearResult(status);
}

function remove(field, item) {
  const rest = chosenFiles(field).filter((other) => other !== item);
  choose(field, rest, { replacing: rest.length === 0 });
  byId("file").focus();
}

// The form's text fields of these names that are filled in, and the files of these fields.
async function bodyOf(textFields, fileFields) {
  if (chosenFiles("file").length === 0) throw new Error("Choose a file first.");
  const body = new FormData();
  for (const name of textFields) {
    if (byId(name).value) body.set(name, byId(name).value);
  }
  await appendFiles(body, fileFields);
  return body;
}

// Repeats a request for one course alone, anchored by a measured sample, or by none if that is null.
async function askAnchored(request, course, sample, signal) {
  const body = new FormData();
  for (const [name, value] of request) {
    if (!["target", "saliency", "sleep", "csv"].includes(name) && !name.startsWith("baseline")) body.append(name, value);
  }
  body.set("target", course.target);
  if (sample) body.set("anchor", `${sample.seconds}=${sample.value}`);
  const { courses, warnings } = await json("predict", { body, signal });
  const answered = courses.find(({ model }) => model.name === course.model.name && model.version === course.model.version);
  if (!answered) throw new Error("The served model has changed. Estimate again.");
  if (sample && !answered.anchor) throw new Error(["This sample could not anchor the curve.", ...warnings].join(" "));
  return answered;
}

async function estimate(body, signal, name) {
  const alias = byId("alias").value;
  await refreshModels(alias, signal);
  const targets = new FormData(form).getAll("target");
  if (!byId("markers").hidden && targets.length === 0) throw new Error("Choose at least one marker.");
  for (const target of targets) body.append("target", target);
  for (const extra of ["saliency", "sleep", "csv"]) body.set(extra, "true");
  body.set("alias", alias);
  const answer = await json("predict", { body, signal });
  const models = await refreshModels(alias, signal);
  const recordings = answer.sources.flatMap((source) => source.recordings);
  return {
    name: name ?? (recordings.length === 1 ? recordings[0] : `${recordings.length} ${answer.predictions[0]?.row ? "tables" : "recordings"}`),
    cards: predictionCards(answer, models, (course, sample) => askAnchored(body, course, sample, signal)),
    downloads: predictionDownloads(answer),
  };
}

async function estimateChosen(signal) {
  return estimate(await bodyOf(RECORDING_OPTIONS.filter((name) => name !== "channel"), FILE_FIELDS), signal);
}

async function estimateSample(signal) {
  const chosen = byId("stage").value;
  const models = await refreshModels(byId("alias").value, signal);
  const stage = /^(N|REM)/.test(chosen) ? chosen : sampleStage(models);
  const query = new URLSearchParams({ stage, channels: sampleChannels(models).join(",") });
  const body = new FormData();
  body.set("file", await (await request(`sample?${query}`, { signal })).blob(), "simulated.edf");
  body.set("stage", stage);
  return estimate(body, signal, `a simulated ${stage} epoch`);
}

async function stageNight(signal) {
  const body = await bodyOf([...RECORDING_OPTIONS.filter((name) => name !== "stage"), "alias"], ["file", "hypnogram"]);
  const answer = await json("hypnogram", { body, signal });
  // This answer names no file. One night is staged at a time, and its signals are the largest file.
  const { name } = body.getAll("file").reduce((largest, file) => (file.size > largest.size ? file : largest));
  return { name, cards: hypnogramCards(answer), downloads: hypnogramDownloads(answer, name.split("/").at(-1)) };
}

const onPress = (doing, work) => (event) => {
  event.preventDefault();
  if (!running) attempt(doing, work);
};
const pressEstimate = onPress("Estimating…", estimateChosen), pressStage = onPress("Staging…", stageNight);

form.addEventListener("submit", (event) => (form.dataset.purpose === "staging" ? pressStage : pressEstimate)(event));
byId("stage-night").addEventListener("click", pressStage);
byId("sample").addEventListener("click", onPress("Simulating…", estimateSample));
byId("alias").addEventListener("change", listModels);
byId("access").addEventListener("submit", (event) => {
  event.preventDefault();
  useToken(byId("token").value);
  listModels();
});

for (const field of FILE_FIELDS) {
  byId(field).addEventListener("change", ({ target }) => {
    if (target.files.length > 0) choose(field, withoutFolders(target.files));
    target.value = ""; // The list shows the files, and the same one can be chosen again.
  });
}

// Files dropped on a field of their own go to that field. Anywhere else, they are the recording.
for (const type of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(type, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    const field = FILE_FIELDS.includes(event.target.id) ? event.target.id : "file";
    byId("drop").classList.toggle("over", type === "dragover" && field === "file");
    if (type !== "drop") return;
    droppedFiles(event.dataTransfer).then((files) => choose(field, files), (error) => {
      clearResult("");
      showError(error);
    });
  });
}

setInterval(() => {
  // A failure is not shown here. The next request meets it too, and reports it.
  if (!document.hidden && !running && byId("access").hidden) refreshModels(byId("alias").value).catch(() => {});
}, REFRESH_MS);
listModels();
