"""The measures that the association table tests, with a value for each visit."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from hypnomark.foundation.arrays import Floats
from hypnomark.measures.families import in_order, measure_named
from hypnomark.measures.values import EEG, Signal
from hypnomark.models.night.one_measure import mean_over_electrodes
from hypnomark.models.night.summary import Summary
from hypnomark.models.recipe import Feature


@dataclass(frozen=True)
class MeasureColumn:
    """A sleep measure, or a column of a table of features."""

    name: str
    title: str
    unit: str | None
    values: Floats
    """(visits,) in the unit; NaN where missing."""
    signal: Signal = EEG


def sleep_measures(summaries: Sequence[Summary]) -> list[MeasureColumn]:
    """Return each measure that half of the visits have, averaged over the electrodes.

    A measure that depends on the gain is missing in nights whose gain is not like most nights'.
    A phase is given as its difference from the cohort's mean phase.
    """
    known_gain = 2 * sum(bool(summary.known_gain) for summary in summaries) >= len(summaries)
    columns = []
    for name in in_order({name for summary in summaries for name in summary.values}):
        measure = measure_named(name)
        values = np.array([mean_over_electrodes(x, name, known_gain) for x in summaries])
        if 2 * np.isfinite(values).sum() < len(values):
            continue
        if measure.circular:
            mean_phase = np.angle(np.nansum(np.exp(1j * np.radians(values))), deg=True)
            values = (values - mean_phase + 180) % 360 - 180
        unit = measure.unit if known_gain or not measure.needs_gain else None
        columns.append(MeasureColumn(name, measure.title, unit or None, values, measure.signal))
    return columns


def without_repeats(
    measures: Sequence[MeasureColumn], named: Collection[str] = ()
) -> list[MeasureColumn]:
    """Leave out a stage's measure if it equals the whole recording's, as in unscored recordings.

    One that is `named` in a hypothesis stays.
    """
    values_of = {measure.name: measure.values for measure in measures}
    wanted = {name.casefold() for name in named}

    def repeats(measure: MeasureColumn) -> bool:
        of_recording = values_of.get(measure.name.rpartition("_")[0])
        return of_recording is not None and np.allclose(
            measure.values, of_recording, equal_nan=True
        )

    return [x for x in measures if x.name.casefold() in wanted or not repeats(x)]


def apnoea_indices(summaries: Sequence[Summary]) -> dict[str, list[float | None]]:
    """Return each visit's AHI and desaturation index, under the titles that findings give them."""
    indices = {}
    for name, title in (("ahi", "recorded AHI"), ("odi", "recorded ODI")):
        values = [mean_over_electrodes(summary, name, known_gain=True) for summary in summaries]
        indices[title] = [None if np.isnan(value) else value for value in values]
    return indices


def mixed_burden_notes(summaries: Sequence[Summary]) -> list[str]:
    """Return a note if the hypoxic burden follows scored events at only some of the visits."""
    is_scored = [
        np.isfinite(mean_over_electrodes(summary, "ahi", known_gain=True))
        for summary in summaries
        if np.isfinite(mean_over_electrodes(summary, "hypoxic_burden", known_gain=True))
    ]
    if all(is_scored) or not any(is_scored):
        return []
    return [
        f"The hypoxic burden is of two kinds. At {sum(is_scored)} of {len(is_scored)} visits it "
        "follows the scored apnoeas and hypopnoeas. The others have none scored, so it follows "
        "their 3% desaturations. If those nights were not scored for breathing, a link with it "
        "may reflect which were: ingest their scoring, or rely on the desaturation index."
    ]


def table_measures(inputs: Sequence[Feature], values: Floats) -> list[MeasureColumn]:
    """Return the columns of a table of features. `values` is (rows, inputs)."""
    columns = []
    for feature, column in zip(inputs, values.T, strict=True):
        name = feature.column if feature.equals is None else f"{feature.column}={feature.equals}"
        columns.append(MeasureColumn(name, name, feature.unit, column.astype(float)))
    return columns
