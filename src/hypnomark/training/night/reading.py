"""Which stages and measures a study's night models read. No result has a say in that."""

import math
from collections.abc import Sequence

import numpy as np

from hypnomark.core.stages import STAGES, UNSCORED
from hypnomark.evaluation.contrasts import MIN_PEOPLE
from hypnomark.foundation.arrays import Integers
from hypnomark.measures import MEASURES
from hypnomark.measures.families import is_of_one_stage, measures_in, plugins_behind
from hypnomark.models.night.columns import NightFeatures
from hypnomark.models.night.one_measure import stages_behind
from hypnomark.models.night.summary import Summary
from hypnomark.models.recipe import NightReading
from hypnomark.plugins.installed import digests
from hypnomark.training.markers.data import MarkerStudy

_SPECTRAL_STAGES = ("N2", "N3", "REM")
_SHARE_OF_STAGES_NEEDED = 0.6


def reading_for(study: MarkerStudy) -> NightReading:
    """Return the stages that enough people have, and the measures that most nights have."""
    summaries, people = study.data.summaries, study.data.person_of_visit
    stages = [
        stage
        for stage in study.train.stages or (*STAGES, UNSCORED)
        if len(set(people[[stage in summary.epochs for summary in summaries]])) >= MIN_PEOPLE
    ]
    spectral_stages = [stage for stage in stages if stage in _SPECTRAL_STAGES] or stages

    def is_read(name: str) -> bool:
        if is_of_one_stage(name):
            # Absolute powers follow from the relative ones and the total.
            is_redundant = name in MEASURES and name.startswith("absolute")
            if is_redundant or name.rpartition("_")[2] not in spectral_stages:
                return False
        having = sum(name in x.values and x.values[name][1].any() for x in summaries)
        return bool(2 * having >= len(summaries))

    measures = tuple(filter(is_read, [*MEASURES, *measures_in(study.features.plugins())]))
    return NightReading(
        stages=tuple(stages),
        bands=tuple(study.features.bands_within(study.contract.min_sfreq)),
        measures=measures,
        plugins=digests(plugins_behind(measures)),
        known_gain=_mostly_known_gain(summaries),
    )


def reading_of_measure(name: str, summaries: Sequence[Summary], visits: Integers) -> NightReading:
    """Return the reading of a hypothesis's model, which learns from these of the study's visits."""
    stages = stages_behind(name)
    epochs = np.array([[summaries[k].epochs.get(stage, 0) for stage in stages] for k in visits])
    return NightReading(
        stages=stages,
        bands=(),
        measures=(name,),
        plugins=digests(plugins_behind([name])),
        known_gain=_mostly_known_gain(summaries),
        least_epochs=_least_epochs(epochs),
        never_missing=_never_missing(stages, epochs),
        single_measure=True,
    )


def _mostly_known_gain(summaries: Sequence[Summary]) -> bool:
    return 2 * sum(bool(summary.known_gain) for summary in summaries) >= len(summaries)


def _least_epochs(epochs: Integers) -> int:
    """Return half the epochs of the shortest night. `epochs` is (visits, stages)."""
    return max(1, int(epochs.sum(axis=1).min()) // 2)


def _never_missing(stages: Sequence[str], epochs: Integers) -> tuple[str, ...]:
    return tuple(stage for stage, count in zip(stages, epochs.min(axis=0), strict=True) if count)


def as_served(nights: NightFeatures, network_stages: Sequence[str]) -> NightReading:
    """Return the served model's reading, with its networks and the least that a night must hold.

    That is half the epochs of the shortest training night, and no more stages than any had.
    """
    reading, epochs = nights.reading, nights.epochs
    fewest_stages = int((epochs > 0).sum(axis=1).min())
    return NightReading(
        stages=reading.stages,
        bands=reading.bands,
        measures=reading.measures,
        plugins=reading.plugins,
        known_gain=reading.known_gain,
        networks=tuple(network_stages),
        least_stages=min(fewest_stages, math.ceil(_SHARE_OF_STAGES_NEEDED * len(reading.stages))),
        least_epochs=_least_epochs(epochs),
        never_missing=_never_missing(reading.stages, epochs),
    )
