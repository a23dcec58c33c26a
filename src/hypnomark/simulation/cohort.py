"""Simulated people and their epochs, made on demand and without files."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from string import ascii_uppercase

import numpy as np

from hypnomark.errors import InputError, suggest
from hypnomark.foundation.arrays import Floats
from hypnomark.simulation import confounders
from hypnomark.simulation.effects import PLANTED
from hypnomark.simulation.markers import draw_markers, on_a_visit, rounded, with_tails
from hypnomark.simulation.mixing import SharedSource, draw_head, on_another_night
from hypnomark.simulation.spectra import STAGES, draw_traits
from hypnomark.simulation.synthesis import synthesise

_FEWEST_EPOCHS = 2
_MEAN_EPOCHS = {"N1": 3.0, "N2": 9.0, "N3": 6.5, "REM": 5.5}


class _RandomStream(IntEnum):
    """A person's separate streams of random numbers, so that no setting shifts another part."""

    MARKERS = 0
    COUNTS = 1
    HEAD = 2
    TRAITS = 3
    EPOCH = 4
    AGE = 5
    VISIT = 6


@dataclass(frozen=True)
class Person:
    """One simulated participant: their markers, their covariates and how many epochs they have."""

    index: int
    name: str
    markers: Mapping[str, float]
    """Marker -> value, as the results sheet has it."""
    epoch_counts: Mapping[str, int]
    """Stage -> number of epochs, at each visit."""
    later_visits: tuple[Mapping[str, float], ...] = ()
    """The markers at the second visit and after."""
    covariates: Mapping[str, float | str] = field(default_factory=dict)
    """Age and Sex, and Site, if the cohort has them."""

    @property
    def visits(self) -> tuple[Mapping[str, float], ...]:
        """The markers at each visit."""
        return (self.markers, *self.later_visits)


@dataclass(frozen=True)
class Cohort:
    """A sample of one simulated population. Person k depends on the seed and on k alone."""

    participants: int = 23
    epochs: int | None = None
    """The epochs per person and stage. None gives unequal counts, about 6 on average."""
    seed: int = 0
    effect_size: float = 1.0
    """Scales the slope of every planted effect. 0 plants none."""
    age: bool = False
    """Gives people an age and a sex. Age moves the EEG, and markers that have no effect on it."""
    sites: int = 1
    """A site moves the EEG and a marker in the same way."""
    visits: int = 1
    within_only: bool = False
    """The EEG follows a marker's change around the person's usual value, and not that value."""
    skewed: bool = False
    """Gives CPK and TRI a long tail."""

    def __post_init__(self) -> None:
        if self.within_only and self.visits < 2:
            raise InputError("An effect within people needs at least two `visits`.")
        minimums = {
            "participants": 1,
            "epochs": 1,
            "sites": 1,
            "visits": 1,
            "seed": 0,
            "effect_size": 0,
        }
        check_minimums(self, minimums)

    @cached_property
    def people(self) -> tuple[Person, ...]:
        """The cohort's participants."""
        return tuple(self._person(index) for index in range(self.participants))

    def epochs_of(self, person: Person, stage: str, visit: int = 0) -> Iterator[Floats]:
        """Yield a person's epochs in one stage, each (19, 15000) float32 microvolts at 500 Hz."""
        if stage not in STAGES:
            raise InputError(f"`{stage}` is not a simulated stage. {suggest(stage, STAGES)}")
        index = person.index
        planted = self._planted_sources(index, visit)
        head = draw_head(self._rng(index, _RandomStream.HEAD))
        if self.visits > 1:
            night_rng = self._rng(index, _RandomStream.VISIT, visit, _RandomStream.HEAD)
            head = on_another_night(head, night_rng)
        head = confounders.on_head(head, person.covariates)
        traits = draw_traits(self._rng(index, _RandomStream.TRAITS))
        # The first visit adds nothing to the key, so its noise is that of a cohort with one visit.
        visit_key = (visit,) if visit else ()
        generators = (
            self._rng(index, _RandomStream.EPOCH, STAGES.index(stage), number, *visit_key)
            for number in range(person.epoch_counts[stage])
        )
        return synthesise(head, traits, planted, stage, generators)

    def _planted_sources(self, index: int, visit: int) -> list[SharedSource]:
        """Return each planted effect at the strength that a person's marker gives it at a visit."""
        markers = self._plain_markers(index)[visit]
        usual = draw_markers(self._rng(index, _RandomStream.MARKERS))
        sources = []
        for effect in PLANTED:
            value = markers[effect.marker]
            if self.within_only:
                value = (effect.low + effect.high) / 2 + value - usual[effect.marker]
            strength = effect.strength(value, self.effect_size)
            sources.append(SharedSource(effect.band, effect.electrodes, strength))
        return sources

    def _person(self, index: int) -> Person:
        site = index % self.sites if self.sites > 1 else None
        covariates = confounders.draw(self._rng(index, _RandomStream.AGE), self.age, site)
        by_visit = []
        for markers in self._plain_markers(index):
            if self.skewed:
                markers = with_tails(markers)
            by_visit.append(rounded(confounders.on_markers(markers, covariates)))
        first, *later = by_visit
        name = person_name(index)
        return Person(index, name, first, self._counts(index), tuple(later), covariates)

    def _plain_markers(self, index: int) -> list[dict[str, float]]:
        """Return a person's markers at each visit, before age, site or skew change them."""
        usual = draw_markers(self._rng(index, _RandomStream.MARKERS))
        if self.visits == 1:
            return [usual]
        return [
            on_a_visit(usual, self._rng(index, _RandomStream.VISIT, visit))
            for visit in range(self.visits)
        ]

    def _counts(self, index: int) -> dict[str, int]:
        """Return a person's number of epochs in each stage."""
        if self.epochs is not None:
            return dict.fromkeys(STAGES, self.epochs)
        rng = self._rng(index, _RandomStream.COUNTS)
        night_length = rng.gamma(6, 1 / 6)
        return {
            stage: _FEWEST_EPOCHS + int(rng.poisson(night_length * (mean - _FEWEST_EPOCHS)))
            for stage, mean in _MEAN_EPOCHS.items()
        }

    def _rng(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))


def check_minimums(cohort: object, minimums: Mapping[str, int]) -> None:
    """Refuse a cohort whose setting of one of these names is below its minimum, or infinite."""
    for name, least in minimums.items():
        value = getattr(cohort, name)
        if value is not None and not least <= value < math.inf:
            raise InputError(f"`{name}` must be a number of at least {least}, but is {value}.")


def person_name(index: int) -> str:
    """Name a person by their index: A to Z, then AA, AB and so on."""
    rounds, letter = divmod(index, len(ascii_uppercase))
    return (person_name(rounds - 1) if rounds else "") + ascii_uppercase[letter]
