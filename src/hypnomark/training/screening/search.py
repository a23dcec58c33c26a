"""Compare the models and tune the winner, all among one set of training people."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import optuna
from scipy.special import log_softmax

from hypnomark.evaluation.calibration import fit_temperature
from hypnomark.evaluation.folds import Split, deal, strata
from hypnomark.evaluation.sample import Target, balance, equal_shares
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.models.readout.scale import Scale
from hypnomark.training.learning import Learnt, Rows, learn, learn_value, source_of
from hypnomark.training.screening.settings import ScreeningTrain


@dataclass(frozen=True)
class Table:
    """The rows that have one target."""

    inputs: Floats
    target: Target
    person: Integers
    """(rows,)."""
    scale: Scale = field(default_factory=Scale)
    """That a number is fitted on."""

    @cached_property
    def strata(self) -> Integers:
        return strata(self.target, self.person)

    def of(self, people: Integers) -> Rows:
        values = None if self.target.values is None else self.scale.forward(self.target.values)
        rows = Rows(self.inputs, self.target.levels, equal_shares(self.person), values)
        return rows[np.isin(self.person, people)]

    def scaled_for(self, people: Integers) -> "Table":
        return replace(
            self, scale=self.target.of_visits(np.flatnonzero(np.isin(self.person, people))).scale
        )


def losses(outputs: Floats, rows: Rows) -> Floats:
    """Each row's squared error, or its log loss."""
    if rows.values is not None:
        return np.square(outputs[:, 0] - rows.values)
    return -log_softmax(outputs, axis=1)[np.arange(len(outputs)), rows.levels]


@dataclass(frozen=True)
class Choice:
    model: str
    settings: Mapping[str, Any]
    temperature: float
    losses: Floats
    """Each inner row's weighted loss, which is steadier than AUC on few people."""

    @property
    def loss(self) -> float:
        return float(self.losses.mean())


def fit(
    table: Table, people: Integers, model: str, settings: Mapping[str, Any], train: ScreeningTrain,
    seed: int, watch: Rows | None = None,
) -> Learnt:  # fmt: skip
    owners = table.person[np.isin(table.person, people)]
    if table.target.values is not None:
        return learn_value(model, table.of(people), owners, seed)
    stop = np.isin(owners, deal(people, table.strata, 5, np.random.default_rng(seed))[-1])
    classes = len(table.target.classes)
    rows = table.of(people)
    return learn(
        model, rows, classes, train.network, seed, settings, stop, watch, round_scaler=True
    )


def search(
    table: Table, inner: Sequence[Split], train: ScreeningTrain, seed: int
) -> tuple[list[Choice], dict[str, Choice]]:
    """The models to average, the tuned winner first; and every model as it is by default.

    Among a few dozen people the winner is largely luck. So it is joined by each model that the
    inner folds put within one standard error of it.
    """
    tested = [table.of(split.test) for split in inner]
    levels, is_number = (
        np.concatenate([rows.levels for rows in tested]),
        table.target.values is not None,
    )
    weights = np.concatenate([rows.weights for rows in tested])
    weights = weights if is_number else balance(levels, weights)
    people = sum(len(split.test) for split in inner)

    def tried(model: str, settings: Mapping[str, Any]) -> Choice:
        fits = (fit(table, split.train, model, settings, train, seed) for split in inner)
        said = [f.scores(x.inputs) for f, x in zip(fits, tested, strict=True)]
        temperature = (
            1.0 if is_number else fit_temperature(np.concatenate(said), levels, weights, people)
        )
        own = np.concatenate(
            [losses(x / temperature, rows) for x, rows in zip(said, tested, strict=True)]
        )
        return Choice(model, settings, temperature, own * weights / weights.mean())

    untuned = {
        model: tried(model, {}) for model in (train.value_models if is_number else train.models)
    }
    best = min(untuned.values(), key=lambda choice: choice.loss)
    gaps = {model: choice.losses - best.losses for model, choice in untuned.items()}
    close = [untuned[m] for m, gap in gaps.items() if gap.mean() < gap.std() / people**0.5]
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    for _ in range(0 if is_number else train.trials):
        trial = study.ask()
        choice = tried(best.model, _draw(best.model, trial))
        study.tell(trial, choice.loss)
        best = min(best, choice, key=lambda choice: choice.loss)
    return [best, *(choice for choice in close if choice.model != best.model)], untuned


def _draw(model: str, trial: optuna.Trial) -> dict[str, Any]:
    source = source_of(model)
    if hasattr(source, "space"):
        return source.space(trial)
    settings = {
        "dropout": trial.suggest_float("dropout", 0.2, 0.5),
        "weight_decay": trial.suggest_float("weight_decay", 1e-4, 1e-2, log=True),
    }
    if getattr(source, "HAS_KERNEL", False):
        settings["kernel"] = trial.suggest_int("kernel", 3, 15, step=2)
    return settings
