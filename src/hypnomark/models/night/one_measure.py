"""From a night's summary to the one input of a hypothesis's model, in training and prediction."""

from collections.abc import Mapping, Sequence

import numpy as np

from hypnomark.core.stages import STAGES
from hypnomark.foundation.arrays import Floats
from hypnomark.measures import architecture
from hypnomark.measures.families import is_of_one_stage, measure_named
from hypnomark.measures.stretches import NREM
from hypnomark.measures.values import mean_of
from hypnomark.models.night.summary import Summary

_PHASE = "phase"
_PHASE_STEP = 10
"""In degrees. The cohort's exact mean phase would give a person away."""


def stages_behind(name: str) -> tuple[str, ...]:
    """Return the sleep stages that a measure is computed from."""
    if is_of_one_stage(name):
        return (name.rpartition("_")[2],)
    return tuple(STAGES if name in architecture.MEASURES else NREM)


def mean_over_electrodes(summary: Summary, name: str, known_gain: bool) -> float:
    """Return a night's measure in its unit, or NaN if the night lacks it.

    A measure that depends on the gain counts only if the night agrees with `known_gain`.
    """
    measure = measure_named(name)
    if name not in summary.values or (measure.needs_gain and summary.known_gain != known_gain):
        return np.nan
    return float(mean_of(summary.values[name].T[:, :, None], measure)[0, 0])


def references_for(name: str, values: Floats) -> dict[str, Floats]:
    """Return what `as_input` needs of the training nights: for a phase, their rounded mean."""
    if not measure_named(name).circular:
        return {}
    mean = np.angle(np.nansum(np.exp(1j * np.radians(values))), deg=True)
    return {_PHASE: np.array([_PHASE_STEP * np.round(mean / _PHASE_STEP)])}


def as_input(
    name: str, values: Sequence[float] | Floats, references: Mapping[str, Floats]
) -> Floats:
    """Return (nights, 1): the values, their logs, or a phase's difference from the reference."""
    measure, column = measure_named(name), np.array(values, float)[:, None]
    if measure.circular:
        column = (column - references[_PHASE] + 180) % 360 - 180
    elif measure.log:
        column = np.log(column)
    return column.astype(np.float32)
