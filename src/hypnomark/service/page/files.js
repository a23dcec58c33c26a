// The files that are chosen: listed, removable, and sent as they are. The service sorts and pairs them.

import { byId, element } from "./dom.js";

// Each field of the form that takes files, with its name in the list.
const ROLES = { file: "", hypnogram: "Hypnogram", baseline: "Baseline", baseline_hypnogram: "Baseline's hypnogram" };
export const FILE_FIELDS = Object.keys(ROLES);

// Field -> [{ path, file }]. The path begins at the folder that was dropped, if any was.
const chosen = Object.fromEntries(FILE_FIELDS.map((field) => [field, []]));

export const chosenFiles = (field) => chosen[field];
export const withoutFolders = (files) => [...files].map((file) => ({ path: file.name, file }));

export function setFiles(field, files) {
  chosen[field] = files;
}

export function listFiles(onRemove) {
  const items = FILE_FIELDS.flatMap((field) => chosen[field].map((item) => {
    const remove = element("button", { type: "button", "aria-label": `Remove ${item.path}`, title: "Remove" }, "×");
    remove.addEventListener("click", () => onRemove(field, item));
    return element("li", {}, element("span", {}, ROLES[field] && element("small", {}, `${ROLES[field]}: `), item.path), remove);
  }));
  byId("chosen").replaceChildren(...items);
}

export async function appendFiles(body, fields) {
  for (const field of fields) {
    for (const { path, file } of chosen[field]) {
      // Sending an unreadable file fails just as a service that is down does, so it is tried first.
      const reader = file.stream().getReader();
      await reader.read().then(() => reader.cancel(), () => {
        throw new Error(`${path} cannot be read. It may have been moved or changed since it was chosen. Choose it again.`);
      });
      body.append(field, file, path);
    }
  }
}

async function filesUnder(entry) {
  if (entry.isFile) return [{ path: entry.fullPath.slice(1), file: await new Promise(entry.file.bind(entry)) }];
  const reader = entry.createReader(), found = [];
  for (;;) {
    // A folder is listed in batches, of which the last is empty.
    const batch = await new Promise(reader.readEntries.bind(reader));
    if (batch.length === 0) return found;
    for (const child of batch) {
      if (!child.name.startsWith(".")) found.push(...await filesUnder(child));
    }
  }
}

// Everything that was dropped, with folders walked. Hidden files in folders are left out.
export async function droppedFiles(transfer) {
  const items = [...transfer.items].filter((item) => item.kind === "file");
  const found = await Promise.all(items.map((item) => {
    const entry = item.webkitGetAsEntry();
    return entry?.isDirectory ? filesUnder(entry) : withoutFolders([item.getAsFile()]);
  })).catch(() => {
    throw new Error("What was dropped cannot be read. Check that you may open it, or choose its files instead.");
  });
  const files = found.flat().sort((a, b) => a.path.localeCompare(b.path, undefined, { numeric: true }));
  if (files.length === 0) throw new Error("That folder holds no files. Drop a recording, or a folder of recordings.");
  return files;
}
