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
from hypnomark.simulation.mixing import Network, draw_head, on_another_night
from hypnomark.simulation.spectra import STAGES, draw_traits
from hypnomark.simulation.synthesis import synthesise

_FEWEST_EPOCHS = 2
_MEAN_EPOCHS = {"N1": 3.0, "N2": 9.0, "N3": 6.5, "REM": 5.5}


class _Stream(IntEnum):
    """Each part of a person has its own random numbers, so that no setting shifts another part."""

    MARKERS = 0
    COUNTS = 1
    HEAD = 2
    TRAITS = 3
    EPOCH = 4
    AGE = 5
    VISIT = 6


@dataclass(frozen=True)
class Person:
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
        return (self.markers, *self.later_visits)


@dataclass(frozen=True)
class Cohort:
    """A sample of one simulated population. Person k depends on the seed and on k alone."""

    participants: int = 23
    epochs: int | None = None
    """Per person and stage. None gives unequal counts, about 6 on average."""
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
        counts = dict.fromkeys(("participants", "epochs", "sites", "visits"), 1)
        for name, least in (counts | {"seed": 0, "effect_size": 0}).items():
            value = getattr(self, name)
            if value is not None and not least <= value < math.inf:
                raise InputError(f"`{name}` must be a number of at least {least}, but is {value}.")

    @cached_property
    def people(self) -> tuple[Person, ...]:
        return tuple(self._person(k) for k in range(self.participants))

    def epochs_of(self, person: Person, stage: str, visit: int = 0) -> Iterator[Floats]:
        """The person's epochs in one stage, each (19, 15000) float32 microvolts at 500 Hz."""
        if stage not in STAGES:
            raise InputError(f"`{stage}` is not a simulated stage. {suggest(stage, STAGES)}")
        k = person.index
        driving = self._plain_markers(k)[visit]
        if self.within_only:
            usual = draw_markers(self._rng(k, _Stream.MARKERS))
            middles = {e.marker: (e.low + e.high) / 2 for e in PLANTED}
            driving = {
                name: middle + driving[name] - usual[name] for name, middle in middles.items()
            }
        planted = [
            Network(e.band, e.electrodes, e.strength(driving[e.marker], self.effect_size))
            for e in PLANTED
        ]
        generators = (
            self._rng(k, _Stream.EPOCH, STAGES.index(stage), number, *[visit] * bool(visit))
            for number in range(person.epoch_counts[stage])
        )
        head = draw_head(self._rng(k, _Stream.HEAD))
        if self.visits > 1:
            head = on_another_night(head, self._rng(k, _Stream.VISIT, visit, _Stream.HEAD))
        head = confounders.on_head(head, person.covariates)
        traits = draw_traits(self._rng(k, _Stream.TRAITS))
        return synthesise(head, traits, planted, stage, generators)

    def _person(self, k: int) -> Person:
        covariates = confounders.draw(
            self._rng(k, _Stream.AGE), self.age, k % self.sites if self.sites > 1 else None
        )
        first, *later = (
            rounded(confounders.on_markers(with_tails(own) if self.skewed else own, covariates))
            for own in self._plain_markers(k)
        )
        return Person(k, _name(k), first, self._counts(k), tuple(later), covariates)

    def _plain_markers(self, k: int) -> list[dict[str, float]]:
        """At each visit, before age, site or skew."""
        usual = draw_markers(self._rng(k, _Stream.MARKERS))
        if self.visits == 1:
            return [usual]
        return [on_a_visit(usual, self._rng(k, _Stream.VISIT, v)) for v in range(self.visits)]

    def _counts(self, index: int) -> dict[str, int]:
        if self.epochs is not None:
            return dict.fromkeys(STAGES, self.epochs)
        rng = self._rng(index, _Stream.COUNTS)
        night = rng.gamma(6, 1 / 6)
        return {
            stage: _FEWEST_EPOCHS + int(rng.poisson(night * (mean - _FEWEST_EPOCHS)))
            for stage, mean in _MEAN_EPOCHS.items()
        }

    def _rng(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))


def _name(index: int) -> str:
    """A to Z, then AA, AB and so on."""
    rounds, letter = divmod(index, len(ascii_uppercase))
    return (_name(rounds - 1) if rounds else "") + ascii_uppercase[letter]
