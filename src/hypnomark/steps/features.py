"""Compute each kept epoch's matrices and the night's summary, one encrypted file per recording."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from hypnomark.artifacts.build import Build, Checked, FeatureFile, FeatureIndex
from hypnomark.execution import memory
from hypnomark.execution.cache import Stored, prune, resume
from hypnomark.features import COVARIANCE
from hypnomark.foundation.fingerprint import fingerprint
from hypnomark.foundation.progress import say
from hypnomark.foundation.schema import Record
from hypnomark.foundation.study import Study
from hypnomark.models.night.summary import Summariser
from hypnomark.models.preparation import artefact_projection, epoch_matrices
from hypnomark.params import Params
from hypnomark.reading.epochs import cut_epochs
from hypnomark.vault import Entry


@dataclass(frozen=True)
class Task:
    entry: Entry
    stages: tuple[str, ...]

    @property
    def epochs(self) -> Mapping[int, str]:
        """The index of each epoch that passed -> its stage."""
        return {index: stage for index, stage in enumerate(self.stages) if stage}


def run(study: Study, params: Params) -> None:
    build = Build(study)
    setting = params.contract.model_dump_json(
        include={"electrodes", "sfreq", "min_sfreq", "epoch_seconds"}
    )
    setting += params.features.model_dump_json(exclude={"sets"})
    setting += params.cleaning.model_dump_json()
    if params.cleaning.ica:  # It is fitted on epochs that keep the contract.
        setting += params.contract.model_dump_json()
    setting += repr(sorted(params.features.matrices())) + fingerprint(__name__, params)
    compute_all(build, partial(_compute, build, params), setting)


def compute_all(build: Build, compute: Callable[[Task], Stored], setting: str) -> None:
    """A result depends on its recording, on the scoring and on `setting`."""
    checked = build.file(build.validation).read(Checked)
    entries = {entry.id: entry for entry in build.vault.catalog().entries}
    files, tasks = [], {}
    for recording in (recording for recording in checked.recordings if any(recording.stages)):
        entry, kept = entries[recording.id], recording.stages
        facts = repr((entry.hypnogram, entry.known_gain, kept))
        name = build.vault.name_for(entry.id, facts, setting)
        stages = tuple(filter(None, kept))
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
    rows, night = [], Summariser(params.features.measures)
    for epoch in cut_epochs(recording, contract.electrodes, contract.epoch_seconds, task.epochs):
        settings = (contract, params.cleaning, params.features, projection)
        rows.append(epoch_matrices(epoch, *settings, covariance=True))
        night.add(epoch, rows[-1].pop(COVARIANCE))
    summary = night.finish(recording.hypnogram, known_gain=recording.known_gain)
    return Record(), summary.arrays() | {
        name: np.stack([x[name] for x in rows]) for name in rows[0]
    }
