"""Simulated people and their epochs, made on demand and without files."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from string import ascii_uppercase

import numpy as np

from hypnomark.errors import InputError, suggest
from hypnomark.foundation.arrays import Floats
from hypnomark.simulation.effects import PLANTED
from hypnomark.simulation.markers import draw_markers
from hypnomark.simulation.mixing import Network, draw_head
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


@dataclass(frozen=True)
class Person:
    index: int
    name: str
    markers: Mapping[str, float]
    """Marker -> value, as the results sheet has it."""
    epoch_counts: Mapping[str, int]
    """Stage -> number of epochs."""


@dataclass(frozen=True)
class Cohort:
    """A sample of one simulated population. Person k depends on the seed and on k alone."""

    participants: int = 23
    epochs: int | None = None
    """Per person and stage. None gives unequal counts, about 6 on average."""
    seed: int = 0
    effect_size: float = 1.0
    """Scales the slope of every planted effect. 0 plants none."""

    def __post_init__(self) -> None:
        for name, least in (("participants", 1), ("epochs", 1), ("seed", 0), ("effect_size", 0)):
            value = getattr(self, name)
            if value is not None and not least <= value < math.inf:
                raise InputError(f"`{name}` must be a number of at least {least}, but is {value}.")

    @cached_property
    def people(self) -> tuple[Person, ...]:
        return tuple(
            Person(k, _name(k), draw_markers(self._rng(k, _Stream.MARKERS)), self._counts(k))
            for k in range(self.participants)
        )

    def epochs_of(self, person: Person, stage: str) -> Iterator[Floats]:
        """The person's epochs in one stage, each (19, 15000) float32 microvolts at 500 Hz."""
        if stage not in STAGES:
            raise InputError(f"`{stage}` is not a simulated stage. {suggest(stage, STAGES)}")
        k = person.index
        planted = [
            Network(e.band, e.electrodes, e.strength(person.markers[e.marker], self.effect_size))
            for e in PLANTED
        ]
        generators = (
            self._rng(k, _Stream.EPOCH, STAGES.index(stage), number)
            for number in range(person.epoch_counts[stage])
        )
        head = draw_head(self._rng(k, _Stream.HEAD))
        traits = draw_traits(self._rng(k, _Stream.TRAITS))
        return synthesise(head, traits, planted, stage, generators)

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
