"""Which stages and measures a study's night models read. No result has a say in that."""

import math
from collections.abc import Sequence

from hypnomark.core.stages import STAGES, UNSCORED
from hypnomark.evaluation.contrasts import MIN_PEOPLE
from hypnomark.measures import MEASURES, spectra
from hypnomark.models.night.columns import NightFeatures
from hypnomark.models.recipe import NightReading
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
        if name in spectra.MEASURES:
            # Absolute powers follow from the relative ones and the total.
            is_redundant = name.startswith("absolute")
            if is_redundant or name.rpartition("_")[2] not in spectral_stages:
                return False
        having = sum(name in x.values and x.values[name][1].any() for x in summaries)
        return bool(2 * having >= len(summaries))

    return NightReading(
        stages=tuple(stages),
        bands=tuple(study.features.bands_within(study.contract.min_sfreq)),
        measures=tuple(filter(is_read, MEASURES)),
        known_gain=2 * sum(bool(summary.known_gain) for summary in summaries) >= len(summaries),
    )


def as_served(nights: NightFeatures, network_stages: Sequence[str]) -> NightReading:
    """Return the served model's reading, with its networks and the least that a night must hold.

    That is half the epochs of the shortest training night, and no more stages than any had.
    """
    reading, epochs = nights.reading, nights.epochs
    fewest_stages = int((epochs > 0).sum(axis=1).min())
    fewest_epochs = zip(reading.stages, epochs.min(axis=0), strict=True)
    return NightReading(
        stages=reading.stages,
        bands=reading.bands,
        measures=reading.measures,
        known_gain=reading.known_gain,
        networks=tuple(network_stages),
        least_stages=min(fewest_stages, math.ceil(_SHARE_OF_STAGES_NEEDED * len(reading.stages))),
        least_epochs=max(1, int(epochs.sum(axis=1).min()) // 2),
        never_missing=tuple(stage for stage, count in fewest_epochs if count),
    )
