"""One recording's spectral measures as rows of a table, by epoch and by sleep cycle."""

from typing import Any

import numpy as np

from hypnomark.core.stages import STAGES
from hypnomark.foundation.arrays import Floats
from hypnomark.models.course.epochs import EPOCH_SECONDS, MEASURES, EpochMeasures
from hypnomark.staging.cycles import sleep_cycles

_EPOCH_MINUTES = EPOCH_SECONDS / 60


def epoch_rows(epochs: EpochMeasures) -> list[dict[str, Any]]:
    """Return a row for every 30 s. An epoch in a gap or with a fault has no measures."""
    cycle_of_epoch = {
        epoch: number
        for number, cycle in enumerate(sleep_cycles(epochs.stages), 1)
        for epoch in range(cycle.start, cycle.stop)
    }
    return [
        {
            "onset_seconds": epoch * EPOCH_SECONDS,
            "stage": stage,
            "cycle": cycle_of_epoch.get(epoch),
            **_in_units(epochs.values[epoch]),
        }
        for epoch, stage in enumerate(epochs.stages)
    ]


def cycle_rows(epochs: EpochMeasures) -> list[dict[str, Any]]:
    """Return a row for each cycle, with its minutes of each stage and its measures in N2 and N3."""
    rows = []
    for number, cycle in enumerate(sleep_cycles(epochs.stages), 1):
        stages = epochs.stages[cycle.start : cycle.stop]
        values = epochs.values[cycle.start : cycle.stop]
        used = values[np.isin(stages, ("N2", "N3")) & np.isfinite(values).all(axis=1)]
        means = used.mean(axis=0) if len(used) else np.full(len(MEASURES), np.nan)
        row = {
            "cycle": number,
            "onset_seconds": cycle.start * EPOCH_SECONDS,
            "minutes": len(stages) * _EPOCH_MINUTES,
            "has_rem": cycle.has_rem,
            **{f"minutes_{stage}": stages.count(stage) * _EPOCH_MINUTES for stage in STAGES},
            "epochs_measured": len(used),
            **_in_units(means),
        }
        rows.append(row)
    return rows


def _in_units(values: Floats) -> dict[str, float]:
    """Name the measures, and turn the logs of powers back into shares and microvolts squared."""
    return {
        name: float(value if name == "aperiodic_slope" else np.exp(value))
        for name, value in zip(MEASURES, values, strict=True)
    }
