"""The families of measures that `features.measures` can name, and how a measure is looked up."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace

from hypnomark.core.recording import Recording
from hypnomark.measures import (
    architecture,
    breathing,
    coupling,
    heart,
    slow_waves,
    spectra,
    spindles,
)
from hypnomark.measures.values import EEG, Measure, Signal


@dataclass(frozen=True)
class Family:
    """Measures that are computed together."""

    measures: Mapping[str, Measure]
    of_recording: Callable[[Recording], Mapping[str, float]] | None = None
    """Gives the values of a family that is not EEG. `Meter` computes the others from epochs."""


def _from_signal(signal: Signal, measures: Mapping[str, Measure]) -> dict[str, Measure]:
    return {name: replace(measure, signal=signal) for name, measure in measures.items()}


BUILT_IN = {
    "spectra": Family(spectra.MEASURES),
    "spindles": Family(spindles.MEASURES),
    "slow_waves": Family(slow_waves.MEASURES),
    "coupling": Family(coupling.MEASURES),
    "architecture": Family(architecture.MEASURES),
    "breathing": Family(_from_signal("breathing", breathing.MEASURES), breathing.measure),
    "heart": Family(_from_signal("ECG", heart.MEASURES), heart.measure),
}


def family_named(name: str) -> Family:
    """Return the family that has this name in `features.measures`."""
    return BUILT_IN[name]


def measures_in(families: Collection[str]) -> dict[str, Measure]:
    """Return the measures of these families by name."""
    return {
        name: measure
        for family in families
        for name, measure in family_named(family).measures.items()
    }


_BUILT_IN_MEASURES = measures_in(BUILT_IN)
MEASURES = {name: x for name, x in _BUILT_IN_MEASURES.items() if x.signal == EEG}
"""The measures of the EEG."""


def measure_named(name: str) -> Measure:
    """Return the description of a measure of any family."""
    return _BUILT_IN_MEASURES[name]


def in_order(names: Collection[str]) -> list[str]:
    """Return these measures' names in the order in which tables list them."""
    return [name for name in _BUILT_IN_MEASURES if name in names]
