"""The one loop over a recording's epochs, for training and prediction alike."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hypnomark.core.recording import Recording
from hypnomark.core.stages import UNSCORED
from hypnomark.features import COVARIANCE, CleaningSettings, FeatureSettings
from hypnomark.foundation.arrays import Floats
from hypnomark.measures import other_signals
from hypnomark.models.night.summary import Summariser, Summary
from hypnomark.models.preparation import artefact_projection, epoch_matrices
from hypnomark.reading.epochs import Epoch, cut_epochs
from hypnomark.validation import Contract


@dataclass(frozen=True)
class SummarySettings:
    """How a night is summarised. Models with equal settings can share one summary."""

    families: tuple[str, ...]
    """The families of sleep measures to compute from the EEG."""
    use_gain: bool = True
    """Whether to trust the amplitudes of a recording whose gain is known."""
    ignore_stages: bool = False

    def stage_of(self, stage: str) -> str:
        """Return the stage under which the summary counts an epoch of `stage`."""
        return UNSCORED if self.ignore_stages else stage


@dataclass(frozen=True)
class EpochFeatures:
    """The connectivity matrices of one epoch."""

    index: int
    """The epoch's position in its recording."""
    stage: str
    matrices: dict[str, Floats]
    """Each is (electrodes, electrodes), and named `feature:band`."""


@dataclass(frozen=True)
class RecordingFeatures:
    """The features of each epoch of a recording, and the summaries of those epochs."""

    epochs: list[EpochFeatures] = field(default_factory=list)
    summaries: dict[SummarySettings, Summary] = field(default_factory=dict)


def extract_features(
    recording: Recording,
    indices: Collection[int],
    *,
    contract: Contract,
    cleaning: CleaningSettings,
    features: FeatureSettings,
    summaries: Collection[SummarySettings],
    accept: Callable[[Epoch], bool] = lambda _: True,
) -> RecordingFeatures:
    """Compute the matrices of the epochs at `indices`, and summarise those epochs.

    One epoch's samples are in memory at a time. `accept` sees each epoch first, and returns False
    to leave it out. It must leave out any epoch that breaks the contract.

    Each summary also gets the families in `features.measures` that are not EEG, from the whole
    recording. No model reads those, so prediction passes `features` without measures.
    """
    result = RecordingFeatures()
    summarisers = {settings: Summariser(settings.families, contract) for settings in summaries}
    projection = artefact_projection(recording, contract, cleaning) if indices else None
    epochs = cut_epochs(recording, contract.electrodes, contract.epoch_seconds, set(indices))
    for index, epoch in zip(sorted(indices), epochs, strict=True):
        if not accept(epoch):
            continue
        matrices = epoch_matrices(
            epoch, contract, cleaning, features, projection, covariance=bool(summarisers)
        )
        covariance = matrices.pop(COVARIANCE, np.zeros(0))
        for settings, summariser in summarisers.items():
            summariser.add(replace(epoch, stage=settings.stage_of(epoch.stage)), covariance)
        result.epochs.append(EpochFeatures(index, epoch.stage, matrices))
    if not summarisers:
        return result
    not_eeg = other_signals.measure(recording, features.measures, len(contract.electrodes))
    for settings, summariser in summarisers.items():
        known_gain = settings.use_gain and recording.known_gain
        summary = summariser.finish(recording.hypnogram, known_gain=known_gain)
        result.summaries[settings] = replace(summary, values=summary.values | not_eeg)
    return result


def stack_matrices(epochs: Sequence[EpochFeatures]) -> dict[str, Floats]:
    """Return each named matrix as (epochs, electrodes, electrodes), or nothing for no epochs."""
    if not epochs:
        return {}
    return {
        name: np.stack([epoch.matrices[name] for epoch in epochs]) for name in epochs[0].matrices
    }
