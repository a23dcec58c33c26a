"""Compute what the stagers read from each scored epoch, and the default stager's answer to it."""

from functools import partial

import numpy as np

from hypnomark.artifacts.build import Build, ScoredEpochs
from hypnomark.core.stages import SCORING_SECONDS
from hypnomark.execution.cache import Stored
from hypnomark.foundation.fingerprint import fingerprint
from hypnomark.foundation.study import Study
from hypnomark.params import StagingParams
from hypnomark.reading.epochs import epoch_spans
from hypnomark.staging import default
from hypnomark.staging.inputs import INPUTS, epoch_inputs
from hypnomark.staging.night import read_night
from hypnomark.staging.staged import levels_of
from hypnomark.steps.features import Task, compute_all
from hypnomark.training.staging.nights import around_sleep


def run(study: Study, params: StagingParams) -> None:
    """Compute the stagers' inputs for each recording that is new or has changed."""
    build = Build(study)
    setting = repr((params.contract.electrodes, params.nights)) + fingerprint(__name__)
    compute_all(build, partial(_compute, build, params), setting)


def _compute(build: Build, params: StagingParams, task: Task) -> Stored:
    stored, _ = build.vault.recording(task.entry)
    recording = params.contract.view(stored)
    picks = [recording.electrodes[lead] for lead in params.contract.electrodes]
    night = read_night(recording, picks)
    default_probabilities = default.stage(stored).probabilities[night.positions]
    spans = epoch_spans(recording, SCORING_SECONDS)
    stage_at = {}
    for epoch, stage in task.epochs.items():
        position = round((spans[epoch].onset - night.onset) / SCORING_SECONDS)
        stage_at[position] = stage
    levels = levels_of([stage_at.get(position, "") for position in night.positions])
    kept = (levels >= 0) & night.usable & ~np.isnan(default_probabilities[:, 0])
    kept &= around_sleep(levels, night.positions, params.nights.wake_minutes)
    inputs = {}
    if kept.any():
        inputs = {kind: epoch_inputs(night.signals[kept], kind) for kind in INPUTS}
        inputs["signal"] = inputs["signal"].astype(np.float16)
    epochs = ScoredEpochs(
        levels=levels[kept],
        positions=night.positions[kept],
        default_probabilities=default_probabilities[kept],
        inputs=inputs,
    )
    return epochs, {}
