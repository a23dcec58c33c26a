"""Compute each kept epoch's matrices, one encrypted file per recording."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from hypnomark.execution import memory
from hypnomark.execution.artifacts import Build, Checked, FeatureFile, FeatureIndex
from hypnomark.execution.cache import Stored, prune, resume
from hypnomark.execution.fingerprint import fingerprint
from hypnomark.foundation.progress import say
from hypnomark.foundation.schema import Record
from hypnomark.foundation.study import Study
from hypnomark.params import Params
from hypnomark.preparation import artefact_projection, epoch_matrices
from hypnomark.reading.epochs import cut_epochs, epoch_spans
from hypnomark.reading.stages import SCORING_SECONDS
from hypnomark.vault import Entry


@dataclass(frozen=True)
class Task:
    entry: Entry
    epochs: Mapping[int, str]
    """The index of each epoch that passed -> its stage."""


def run(study: Study, params: Params) -> None:
    build = Build(study)
    setting = params.contract.model_dump_json(include={"electrodes", "sfreq", "epoch_seconds"})
    setting += params.features.model_dump_json(exclude={"sets"})
    setting += params.cleaning.model_dump_json()
    if params.cleaning.ica:  # It is fitted on epochs that keep the contract.
        setting += params.contract.model_dump_json()
    setting += repr(sorted(params.features.matrices())) + fingerprint(__name__, params)
    compute_all(build, partial(_compute, build, params), setting)


def compute_all(
    build: Build, compute: Callable[[Task], Stored], setting: str, *, by_stage: bool = False
) -> None:
    """A result depends on its recording, on `setting` and, if `by_stage`, on the scoring."""
    checked = build.file(build.validation).read(Checked)
    entries = {entry.id: entry for entry in build.vault.catalog().entries}
    files, tasks = [], {}
    for recording in (recording for recording in checked.recordings if recording.kept):
        entry, kept = entries[recording.id], recording.kept
        grid = repr(epoch_spans(build.vault.recording(entry)[0], SCORING_SECONDS))
        name = build.vault.name_for(entry.id, grid, repr(kept if by_stage else [*kept]), setting)
        stages = tuple(kept.values())
        files.append(
            FeatureFile(
                name=name,
                recording=entry.id,
                participant=entry.participant,
                visit=entry.visit,
                stages=stages,
            )
        )
        tasks[build.file(build.features, name)] = Task(entry, kept)
    computed = resume(compute, tasks, "Computing features")
    index = build.file(build.features)
    index.write(FeatureIndex(simulated=checked.simulated, files=tuple(files)))
    prune(build.features, [file.path for file in (index, *tasks)])
    say(f"Features of {computed} recordings computed, {len(files) - computed} reused.")


def _compute(build: Build, params: Params, task: Task) -> Stored:
    memory.keep_buffers()
    contract = params.contract
    recording, _ = build.vault.recording(task.entry)
    projection = artefact_projection(recording, contract, params.cleaning)
    rows = [
        epoch_matrices(epoch, contract, params.cleaning, params.features, projection)
        for epoch in cut_epochs(recording, contract.electrodes, contract.epoch_seconds, task.epochs)
    ]
    return Record(), {name: np.stack([row[name] for row in rows]) for name in rows[0]}
