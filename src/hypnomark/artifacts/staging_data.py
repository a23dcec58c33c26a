"""Read a staging study's features."""

import numpy as np

from hypnomark.artifacts.build import Build, FeatureIndex
from hypnomark.errors import InputError
from hypnomark.foundation.arrays import Floats
from hypnomark.foundation.schema import Record
from hypnomark.training.staging.nights import Nights


def load_nights(build: Build, kind: str = "default") -> tuple[Nights, Floats]:
    """The scored epochs, and one kind of their inputs."""
    people: dict[str, int] = {}
    parts: list[tuple[np.ndarray, ...]] = []
    for file in build.file(build.features).read(FeatureIndex).files:
        arrays = build.file(build.features, file.name).read_with_arrays(Record)[1]
        if count := len(arrays["levels"]):
            person = people.setdefault(file.participant, len(people))
            whose = np.full(count, len(parts)), np.full(count, person)
            parts.append(
                (arrays["levels"], arrays["positions"], *whose, arrays["default"], arrays[kind])
            )
    if len(people) < 2:
        raise InputError(
            f"{build.vault.folder}: a stager is tested on people it has not seen, so it needs the "
            f"scored nights of two or more, and has those of {len(people)}. Ingest more."
        )
    *columns, inputs = (np.concatenate(column) for column in zip(*parts, strict=True))
    if len(set(columns[0])) < 2:
        raise InputError(f"{build.vault.folder}: all epochs are in one stage. Ingest whole nights.")
    return Nights(*columns), inputs
