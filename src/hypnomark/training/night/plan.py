"""Which nights' models a study has, and what they read. No label has a say in that."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hypnomark.core.stages import NIGHT, STAGES, UNSCORED
from hypnomark.evaluation.contrasts import MIN_PEOPLE
from hypnomark.evaluation.questions import model_stems
from hypnomark.evaluation.sample import Target, renumber
from hypnomark.evaluation.settings import EvaluationSettings
from hypnomark.features import FeatureSettings
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.measures import MEASURES, spectra
from hypnomark.models.night.columns import NightFeatures
from hypnomark.models.recipe import NightReading, Recipe
from hypnomark.training.plan import Dataset
from hypnomark.training.settings import TrainSettings
from hypnomark.validation import Contract

_SPECTRAL_STAGES = ("N2", "N3", "REM")
_STAGES_ENOUGH = 0.6


@dataclass(frozen=True)
class Network:
    """A stage's model, with what it said of the visits that it had not seen."""

    recipe: Recipe
    visits: Integers
    raw: Floats
    cells: Floats


@dataclass(frozen=True)
class NightJob:
    name: str
    target: Target
    people: Integers
    visits: Integers
    """Their places among the study's."""
    nights: NightFeatures
    networks: Sequence[Network]
    features: FeatureSettings
    seed: int
    evaluation: EvaluationSettings


def plan_nights(
    data: Dataset,
    targets: Sequence[Target],
    networks: Mapping[str, Network],
    contract: Contract,
    features: FeatureSettings,
    train: TrainSettings,
    evaluation: EvaluationSettings,
) -> list[NightJob]:
    """For each target that has a network."""
    if not train.night or not (reading := _reading(data, contract, features, train)).stages:
        return []
    nights, jobs = NightFeatures.of(data.summaries, reading, contract.electrodes), []
    stems = model_stems([target.name for target in targets])
    for target in targets:
        visits = np.flatnonzero(target.known & nights.epochs.any(axis=1))
        if own := [x for x in networks.values() if x.recipe.target == target.name]:
            people = renumber(data.person_of_visit[visits])
            parts = (target.of_visits(visits), people, visits, nights.of_visits(visits), own)
            name = f"{stems[target.name]}-{NIGHT}"
            jobs.append(NightJob(name, *parts, features, train.seed, evaluation))
    return jobs


def _reading(
    data: Dataset, contract: Contract, features: FeatureSettings, train: TrainSettings
) -> NightReading:
    summaries = data.summaries
    stages = [
        stage
        for stage in train.stages or (*STAGES, UNSCORED)
        if len(set(data.person_of_visit[[stage in x.epochs for x in summaries]])) >= MIN_PEOPLE
    ]
    spectral = [stage for stage in stages if stage in _SPECTRAL_STAGES] or stages

    def is_read(name: str) -> bool:
        # Absolute powers follow from the relative ones and the total.
        spare = name.startswith("absolute") or name.rpartition("_")[2] not in spectral
        having = sum(name in x.values and x.values[name][1].any() for x in summaries)
        return 2 * having >= len(summaries) and not (name in spectra.MEASURES and spare)

    return NightReading(
        stages=tuple(stages),
        bands=tuple(features.bands_within(contract.min_sfreq)),
        measures=tuple(filter(is_read, MEASURES)),
        known_gain=2 * sum(bool(x.known_gain) for x in summaries) >= len(summaries),
    )


def as_served(job: NightJob) -> NightReading:
    """A recording must not be much less than the least of the training nights."""
    reading, epochs = job.nights.reading, job.nights.epochs
    fewest, enough = (epochs > 0).sum(axis=1).min(), _STAGES_ENOUGH * len(reading.stages)
    always = zip(reading.stages, epochs.min(axis=0), strict=True)
    return reading.model_copy(
        update={
            "networks": tuple(network.recipe.stage for network in job.networks),
            "least_stages": min(int(fewest), math.ceil(enough)),
            "least_epochs": max(1, int(epochs.sum(axis=1).min()) // 2),
            "never_missing": tuple(stage for stage, holds in always if holds),
        }
    )
