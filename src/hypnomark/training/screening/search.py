"""Compare the models and tune the winner, all among one set of training people."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import optuna
from scipy.special import log_softmax

from hypnomark.evaluation.calibration import fit_temperature
from hypnomark.evaluation.folds import Split, deal
from hypnomark.evaluation.sample import balance
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.training.learning import Learnt, Rows, learn, source_of
from hypnomark.training.screening.settings import ScreeningTrain


@dataclass(frozen=True)
class Table:
    rows: Rows
    person: Integers
    """(rows,)."""
    classes: int

    @property
    def strata(self) -> Integers:
        return self.rows.levels[np.unique(self.person, return_index=True)[1]]

    def of(self, people: Integers) -> Rows:
        return self.rows[np.isin(self.person, people)]


@dataclass(frozen=True)
class Choice:
    model: str
    settings: Mapping[str, Any]
    temperature: float
    losses: Floats
    """Each inner row's calibrated, weighted log loss, which is steadier than AUC on few people."""

    @property
    def loss(self) -> float:
        return float(self.losses.mean())


def fit(
    table: Table, people: Integers, model: str, settings: Mapping[str, Any], train: ScreeningTrain,
    seed: int, watch: Rows | None = None,
) -> Learnt:  # fmt: skip
    stoppers = deal(people, table.strata, 5, np.random.default_rng(seed))[-1]
    stop = np.isin(table.person[np.isin(table.person, people)], stoppers)
    return learn(model, table.of(people), table.classes, train.network, seed, settings, stop, watch)


def search(
    table: Table, inner: Sequence[Split], train: ScreeningTrain, seed: int
) -> tuple[list[Choice], dict[str, Choice]]:
    """The models to average, the tuned winner first; and every model as it is by default.

    Among a few dozen people the winner is largely luck. So it is joined by each model that the
    inner folds put within one standard error of it.
    """
    tested = [table.of(split.test) for split in inner]
    levels = np.concatenate([rows.levels for rows in tested])
    weights = balance(levels, np.concatenate([rows.weights for rows in tested]))
    people = sum(len(split.test) for split in inner)

    def tried(model: str, settings: Mapping[str, Any]) -> Choice:
        fits = (fit(table, split.train, model, settings, train, seed) for split in inner)
        logits = np.concatenate([f.scores(x.inputs) for f, x in zip(fits, tested, strict=True)])
        temperature = fit_temperature(logits, levels, weights, people)
        losses = -log_softmax(logits / temperature, axis=1)[np.arange(len(levels)), levels]
        return Choice(model, settings, temperature, losses * weights / weights.mean())

    untuned = {model: tried(model, {}) for model in train.models}
    best = min(untuned.values(), key=lambda choice: choice.loss)
    gaps = {model: choice.losses - best.losses for model, choice in untuned.items()}
    close = [untuned[m] for m, gap in gaps.items() if gap.mean() < gap.std() / people**0.5]
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    for _ in range(train.trials):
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
