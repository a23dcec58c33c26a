"""The one path from a recording's samples to its matrices, for training and prediction alike."""

import numpy as np

from hypnomark.core.recording import Recording
from hypnomark.features import CleaningSettings, FeatureSettings, clean, extract, ica
from hypnomark.foundation.arrays import Floats
from hypnomark.reading.epochs import Epoch, cut_epochs, epoch_spans
from hypnomark.validation import Contract, conform, measure


def epoch_matrices(
    epoch: Epoch,
    contract: Contract,
    cleaning: CleaningSettings,
    features: FeatureSettings,
    projection: Floats | None = None,
    *,
    covariance: bool = False,
) -> dict[str, Floats]:
    """`feature:band` -> (electrodes, electrodes), for an epoch that keeps the contract."""
    samples = conform(epoch, contract)
    samples = clean(samples, contract.sfreq, contract.electrodes, cleaning, projection)
    bands = [*features.bands_within(contract.min_sfreq).values()] if covariance else []
    return extract(samples, contract.sfreq, features, bands)


def artefact_projection(
    recording: Recording, contract: Contract, cleaning: CleaningSettings
) -> Floats | None:
    """The recording's ICA, if the cleaning has one. It is the only step that spans epochs."""
    if not cleaning.ica:
        return None
    count = len(epoch_spans(recording, contract.epoch_seconds))
    spread = set(np.linspace(0, count - 1, ica.MAX_EPOCHS).round().astype(int))
    epochs = cut_epochs(recording, contract.electrodes, contract.epoch_seconds, spread)
    sound = [e for e in epochs if not contract.broken_rules(measure(e, len(e.signals)))]
    filters = cleaning.model_copy(update={"reference": None})
    samples = [clean(conform(e, contract), contract.sfreq, (), filters) for e in sound]
    return ica.fit(np.stack(samples), contract.sfreq, contract.electrodes) if samples else None
