"""What every kind of model must do to be cross-validated, judged and exported.

A learner says how its people are split, fits a model on one split's training people, and turns the
fits into the model that is served. `cross_validation` does the rest, in the same way for all.
It calls `plan`, `batches`, `fit` for each batch, and `models`, in that order.
"""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from hypnomark.evaluation.folds import Split
from hypnomark.evaluation.outputs import Outputs
from hypnomark.foundation.arrays import Integers
from hypnomark.foundation.schema import Record
from hypnomark.training.ensemble import Member
from hypnomark.training.trained import TrainedModel

Curves = dict[str, list[float]]
"""A network's loss, accuracy and so on -> their values after each pass."""


@dataclass(frozen=True)
class Batch:
    """Splits that are fitted in one task, and the random numbers to fit them with.

    A split with nobody to test gives the model that is served.
    """

    splits: Sequence[Split]
    rng: np.random.Generator


class Fit(Record):
    """What training on one split gave. A learner may add fields of its own."""

    outputs: Outputs | None = None
    """For the rows of the split's test people, in their order. None if it has none."""
    baselines: dict[str, Outputs] = {}
    """The same from simpler models, by name."""
    members: tuple[Member, ...] = ()
    """The fitted model, if it will be served. A learner may keep it in its own fields instead."""
    curves: dict[str, Curves] = {}
    """Of each network that was trained, by name."""


F = TypeVar("F", bound=Fit)


@dataclass(frozen=True)
class CrossValidation(Generic[F]):
    """All of a learner's fits, with their held-out outputs averaged over the repeats."""

    splits: Sequence[Split]
    """Those that tested somebody."""
    folds: Sequence[F]
    """A fit for each of `splits`."""
    served: Sequence[F]
    """The fits on everybody. With a single holdout split, it is that split's fit."""
    rows: Integers
    """The rows that were ever held out. In cross-validation, that is all of them."""
    outputs: Outputs
    """For `rows`."""
    baselines: Mapping[str, Outputs]

    def mean_curves(self) -> dict[str, dict[str, tuple[float, ...]]]:
        """Average each network's curves over the folds, up to the pass where the first stopped."""
        means = {}
        for network in dict.fromkeys(name for fit in self.folds for name in fit.curves):
            curves = [fit.curves[network] for fit in self.folds if network in fit.curves]
            passes = min(len(curve["train_loss"]) for curve in curves)
            means[network] = {
                name: tuple(np.mean([x[name][:passes] for x in curves], axis=0).round(5).tolist())
                for name in curves[0]
            }
        return means


class Learner(ABC, Generic[F]):
    """One model to be trained, or several that share their weights, with the data to learn from.

    It is sent to other processes, so it holds only what it needs.
    """

    reads: ClassVar[type]
    """The class of the study data that `plan` takes, which says what pipeline it belongs to."""
    turn: ClassVar[int] = 0
    """Learners with a higher turn are planned later, and may build on the earlier ones' models."""
    fit_type: ClassVar[type[Fit]] = Fit
    """The class that `fit` returns, by which stored fits are read back."""

    @classmethod
    @abstractmethod
    def plan(cls, study: Any, trained: Mapping[str, TrainedModel]) -> Sequence[Self]:
        """Return a learner for each model of this kind that the study can have.

        `study` is an instance of `reads`. `trained` holds the models of the kinds that came
        earlier, by name and without their weights.
        """

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]:
        """The names of the models that it trains."""

    @property
    @abstractmethod
    def person_of_row(self) -> Integers:
        """For each row of its input, the number of the person whom it comes from."""

    @abstractmethod
    def batches(self) -> list[Batch]:
        """Return all its splits, grouped into tasks. Every call must give the same."""

    @abstractmethod
    def fit(self, batch: Batch) -> list[F]:
        """Train on each split's training people, and give outputs for its test people.

        Return one fit for each split, in the batch's order.
        """

    @abstractmethod
    def models(self, validation: CrossValidation[F]) -> Iterator[TrainedModel]:
        """Yield the model for each of `names`, with its predictions and scores."""

    def depends_on(self) -> object:
        """Return the data and settings that its models depend on, which by default is every field.

        Their digest, with `names` and the code's fingerprint, is the cache key. Whatever is left
        out here can change without the models being trained again.
        """
        return self


def seeded(seed: int, names: Sequence[str]) -> np.random.Generator:
    """Return random numbers that depend on the models' names, and not on what else is trained."""
    return np.random.default_rng([seed, zlib.crc32(" ".join(names).encode())])
