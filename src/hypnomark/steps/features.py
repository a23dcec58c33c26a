"""Compute each kept epoch's matrices, one encrypted file per recording."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from hypnomark.params import Params
from hypnomark.preparation import artefact_projection, epoch_matrices
from hypnomark.reading.epochs import cut_epochs
from hypnomark.schema import Record
from hypnomark.steps.artifacts import Build, Checked, FeatureFile, FeatureIndex
from hypnomark.steps.caching import code_digest, prune
from hypnomark.steps.workers import run_all, say
from hypnomark.study import Study
from hypnomark.vault import Entry

_CODE = ("features", "preparation.py", "validation/conform.py", "reading/epochs.py")


@dataclass(frozen=True)
class _Task:
    name: str
    entry: Entry
    epochs: frozenset[int]


def run(study: Study, params: Params) -> None:
    build = Build(study)
    checked = build.file(build.validation).read(Checked)
    entries = {entry.id: entry for entry in build.vault.catalog().entries}
    setting = params.contract.model_dump_json(include={"electrodes", "sfreq", "epoch_seconds"})
    setting += params.features.model_dump_json(exclude={"sets"})
    setting += params.cleaning.model_dump_json()
    if params.cleaning.ica:  # It is fitted on epochs that keep the contract.
        setting += params.contract.model_dump_json()
    setting += repr(sorted(params.features.matrices())) + code_digest(*_CODE)

    files, tasks = [], []
    for recording in checked.recordings:
        if not recording.kept:
            continue
        entry = entries[recording.id]
        grid = str(entry.hypnogram.onset if entry.hypnogram else 0)
        name = build.vault.name_for(entry.id, grid, repr(list(recording.kept)), setting)
        stages = tuple(recording.kept.values())
        files.append(
            FeatureFile(name=name, participant=entry.participant, visit=entry.visit, stages=stages)
        )
        if not build.file(build.features, name).is_whole():
            tasks.append(_Task(name, entry, frozenset(recording.kept)))
    run_all(partial(_compute, build, params), tasks, "Computing features")
    build.file(build.features).write(FeatureIndex(simulated=checked.simulated, files=tuple(files)))
    names = ["index", *(file.name for file in files)]
    prune(build.features, [build.file(build.features, name).path for name in names])
    say(f"Features of {len(tasks)} recordings computed, {len(files) - len(tasks)} reused.")


def _compute(build: Build, params: Params, task: _Task) -> None:
    contract = params.contract
    recording, _ = build.vault.recording(task.entry)
    projection = artefact_projection(recording, contract, params.cleaning)
    rows = [
        epoch_matrices(epoch, contract, params.cleaning, params.features, projection)
        for epoch in cut_epochs(recording, contract.electrodes, contract.epoch_seconds, task.epochs)
    ]
    matrices = {name: np.stack([row[name] for row in rows]) for name in rows[0]}
    build.file(build.features, task.name).write(Record(), matrices)
