"""Read a staging study's features."""

from collections.abc import Iterator

import numpy as np

from hypnomark.artifacts.build import Build, FeatureFile, FeatureIndex, ScoredEpochs
from hypnomark.errors import InputError
from hypnomark.foundation.arrays import Floats
from hypnomark.training.staging.nights import ScoredNights


def load_nights(build: Build) -> ScoredNights:
    """Return all the scored epochs, without the inputs that a stager reads."""
    people: dict[str, int] = {}
    by_night = []
    for night, (file, epochs) in enumerate(_scored_files(build)):
        count = len(epochs.levels)
        person = people.setdefault(file.participant, len(people))
        whose = np.full(count, night), np.full(count, person)
        by_night.append((epochs.levels, epochs.positions, *whose, epochs.default_probabilities))
    if len(people) < 2:
        raise InputError(
            f"{build.vault.folder}: a stager is tested on people it has not seen, so it needs the "
            f"scored nights of two or more, and has those of {len(people)}. Ingest more."
        )
    nights = ScoredNights(*(np.concatenate(column) for column in zip(*by_night, strict=True)))
    if len(set(nights.levels)) < 2:
        raise InputError(f"{build.vault.folder}: all epochs are in one stage. Ingest whole nights.")
    return nights


def load_inputs(build: Build, kind: str) -> Floats:
    """Return one kind of input for all the scored epochs, in the order of `load_nights`."""
    return np.concatenate([epochs.inputs[kind] for _, epochs in _scored_files(build)])


def _scored_files(build: Build) -> Iterator[tuple[FeatureFile, ScoredEpochs]]:
    for file in build.file(build.features).read(FeatureIndex).files:
        epochs = build.file(build.features, file.name).read(ScoredEpochs)
        if len(epochs.levels):
            yield file, epochs
