"""Compare the models and tune the winner, all among one set of training people."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import optuna

from hypnomark.evaluation.calibration import fit_temperature
from hypnomark.evaluation.folds import Split, deal
from hypnomark.evaluation.sample import balance
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.training.catalogue import table_models
from hypnomark.training.plugin_models import fit_plugin
from hypnomark.training.row_models import (
    LabelledRows,
    RowModel,
    fit_classifier,
    fit_regressor,
    source_of,
)
from hypnomark.training.screening.settings import ScreeningTrain
from hypnomark.training.screening.table import FeatureTable, losses

_STOPPING_FOLDS = 5


@dataclass(frozen=True)
class Contender:
    """A model with its settings, and how it did in the inner folds."""

    model: str
    settings: Mapping[str, Any]
    temperature: float
    losses: Floats
    """Each inner row's weighted loss, which is steadier than AUC on few people."""

    @property
    def loss(self) -> float:
        return float(self.losses.mean())


def fit_model(
    table: FeatureTable,
    people: Integers,
    model: str,
    settings: Mapping[str, Any],
    train: ScreeningTrain,
    seed: int,
    watch: LabelledRows | None = None,
) -> RowModel:
    """Fit one named model on these people's rows. A network plots its loss on `watch`."""
    rows = table.rows_of(people)
    if model not in table_models():
        return fit_plugin(model, rows, len(table.target.classes), seed)
    used = np.isin(table.person_of_row, people)
    if table.target.values is not None:
        return fit_regressor(model, rows, table.target.clusters(table.person_of_row)[used], seed)
    stoppers = deal(people, table.strata, _STOPPING_FOLDS, np.random.default_rng(seed))[-1]
    classes, stop = len(table.target.classes), np.isin(table.person_of_row[used], stoppers)
    return fit_classifier(
        model, rows, classes, train.network, seed, settings, stop, watch, round_scaler=True
    )


def search(
    table: FeatureTable, inner: Sequence[Split], train: ScreeningTrain, seed: int
) -> tuple[list[Contender], dict[str, Contender]]:
    """Return the models to average, with the tuned winner first, and every model untuned.

    Among a few dozen people the winner is largely luck. So it is joined by each model that the
    inner folds put within one standard error of it.
    """
    is_number = table.target.values is not None
    tested = [table.rows_of(split.test) for split in inner]
    levels = np.concatenate([rows.levels for rows in tested])
    weights = np.concatenate([rows.weights for rows in tested])
    if not is_number:
        weights = balance(levels, weights)
    people = sum(len(split.test) for split in inner)

    def try_model(model: str, settings: Mapping[str, Any]) -> Contender:
        outputs = [
            fit_model(table, split.train, model, settings, train, seed).predict(rows.inputs)
            for split, rows in zip(inner, tested, strict=True)
        ]
        temperature = 1.0
        if not is_number:
            temperature = fit_temperature(np.concatenate(outputs), levels, weights, people)
        by_fold = [losses(x / temperature, rows) for x, rows in zip(outputs, tested, strict=True)]
        weighted = np.concatenate(by_fold) * weights / weights.mean()
        return Contender(model, settings, temperature, weighted)

    models = train.value_models if is_number else train.models
    untuned = {model: try_model(model, {}) for model in models}
    best = min(untuned.values(), key=lambda contender: contender.loss)
    gaps = {model: contender.losses - best.losses for model, contender in untuned.items()}
    close = [untuned[model] for model, gap in gaps.items() if gap.mean() < gap.std() / people**0.5]

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    tuning = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    has_settings = not is_number and best.model in table_models()  # A plug-in is not tuned.
    for _ in range(train.trials if has_settings else 0):
        trial = tuning.ask()
        tuned = try_model(best.model, _draw_settings(best.model, trial))
        tuning.tell(trial, tuned.loss)
        best = min(best, tuned, key=lambda contender: contender.loss)
    return [best, *(contender for contender in close if contender.model != best.model)], untuned


def _draw_settings(model: str, trial: optuna.Trial) -> dict[str, Any]:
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
