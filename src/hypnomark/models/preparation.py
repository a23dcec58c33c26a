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
    """Clean an epoch that keeps the contract, and return its matrices by `feature:band`.

    Each is (electrodes, electrodes). `projection` comes from `artefact_projection`. With
    `covariance`, the result also holds the covariance in each band, under `COVARIANCE`.
    """
    samples = conform(epoch, contract)
    samples = clean(samples, contract.sfreq, contract.electrodes, cleaning, projection)
    bands = [*features.bands_within(contract.min_sfreq).values()] if covariance else []
    return extract(samples, contract.sfreq, features, bands)


def artefact_projection(
    recording: Recording, contract: Contract, cleaning: CleaningSettings
) -> Floats | None:
    """Fit the recording's ICA, and return the projection that removes its artefacts.

    This is the only step that spans epochs. The result is None if the cleaning has no ICA, or if no
    sampled epoch keeps the contract.
    """
    if not cleaning.ica:
        return None
    count = len(epoch_spans(recording, contract.epoch_seconds))
    sample = set(np.linspace(0, count - 1, ica.MAX_EPOCHS).round().astype(int))
    filters_only = cleaning.model_copy(update={"reference": None})
    filtered = []
    for epoch in cut_epochs(recording, contract.electrodes, contract.epoch_seconds, sample):
        if not contract.broken_rules(measure(epoch, len(epoch.signals))):
            filtered.append(clean(conform(epoch, contract), contract.sfreq, (), filters_only))
    if not filtered:
        return None
    return ica.fit(np.stack(filtered), contract.sfreq, contract.electrodes)
