"""Fit a named model on rows that have a class or a value each. Stagers and tables share this."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from hypnomark.evaluation.sample import balance
from hypnomark.foundation.arrays import Booleans, Floats, Integers
from hypnomark.models.readout import coarsening
from hypnomark.training.catalogue import module_of
from hypnomark.training.ensemble import ABSENT, FittedNetwork, Member
from hypnomark.training.estimator_layers import affine
from hypnomark.training.loop import train
from hypnomark.training.network import Network
from hypnomark.training.objective import Head, Objective, TrainingSet
from hypnomark.training.scaling import Scaler
from hypnomark.training.settings import AnyNetworkSettings, RowNetworkSettings

_CLIP = 20.0
"""In standard deviations."""


@dataclass(frozen=True)
class LabelledRows:
    """Inputs with their classes, weights and, for a numeric target, values."""

    inputs: Floats
    """(rows, columns) with NaN where missing, or (rows, leads, samples)."""
    levels: Integers
    weights: Floats
    values: Floats | None = None

    def __getitem__(self, chosen: Integers | Booleans) -> "LabelledRows":
        values = None if self.values is None else self.values[chosen]
        return LabelledRows(self.inputs[chosen], self.levels[chosen], self.weights[chosen], values)


@dataclass(frozen=True)
class RowModel:
    """A fitted model, both as arrays to export and as a function to call."""

    member: Member
    predict: Callable[[Floats], Floats]
    """From raw inputs to (rows, classes) logits or (rows, 1) values, by its own library."""
    curves: dict[str, list[float]] = field(default_factory=dict)
    rounding: float | Floats = 0.0
    """What `member` answers beyond `predict`, because it holds a rounded mean.

    Held-out outputs leave it out: a fold's rounding error follows the people left out of it.
    """


def source_of(model: str) -> ModuleType:
    """Return the module that defines a classical model or a network."""
    return import_module(f"hypnomark.training.{module_of(model)}")


def fit_classifier(
    model: str,
    rows: LabelledRows,
    classes: int,
    network: RowNetworkSettings,
    seed: int,
    settings: Mapping[str, Any] = {},
    stop: Booleans | None = None,
    watch: LabelledRows | None = None,
    round_scaler: bool = False,
) -> RowModel:
    """Fit a classifier in which all classes weigh the same.

    A network stops early by its loss on the rows `stop`, and plots its loss on `watch`.
    `round_scaler` is for a table of people, whose exact column means would give a row away.
    """
    present, levels = np.unique(rows.levels, return_inverse=True)
    weights = balance(levels, rows.weights) / rows.weights.mean()
    scaler, curves = _scaler(rows, round_scaler), dict[str, list[float]]()
    family, _, architecture = module_of(model).partition(".")
    if family == "estimators":
        inputs = _scaled(scaler, rows.inputs)
        with warnings.catch_warnings(action="ignore"):  # An iteration limit is part of the budget.
            estimator = source_of(model).fit(inputs, levels, weights, seed, **settings)
        forward, member = estimator.scores, Member(scaler, present, tuple(estimator.layers))
    else:
        given = network.model_dump() | dict(settings) | {"architecture": architecture}
        if stop is None:
            given["patience"] = None
        chosen = AnyNetworkSettings.model_validate(given)
        watched = watch[np.isin(watch.levels, present)] if watch else rows[np.arange(0)]
        training_set = _training_set(
            _scaled(scaler, np.concatenate([rows.inputs, watched.inputs])),
            np.concatenate([levels, np.searchsorted(present, watched.levels)]),
            weights,
            np.zeros(len(levels), bool) if stop is None or not chosen.patience else stop,
        )
        objective = Objective([Head(0, len(present), False)], "mse", "level")
        (trained,) = train([training_set], objective, chosen, np.random.default_rng(seed))
        forward = Network(rows.inputs.shape[1:], len(present), chosen).load(trained.weights).outputs
        member = Member(scaler, present, network=FittedNetwork(chosen, dict(trained.weights)))
        curves = trained.curves

    def predict(inputs: Floats) -> Floats:
        logits = np.full((len(inputs), classes), ABSENT)
        logits[:, present] = forward(_scaled(scaler, inputs))
        return logits

    return RowModel(member, predict, curves)


def fit_regressor(model: str, rows: LabelledRows, people: Integers, seed: int) -> RowModel:
    """Fit a regression to the rows' values. `people` says whose each row is."""
    assert rows.values is not None
    scaler = _scaler(rows, rounded=True)
    mean = float(np.average(rows.values, weights=rows.weights))
    stored_mean, spread = coarsening.mean_and_sd(rows.values, rows.weights)
    spread = spread or 1.0
    estimator = import_module(f"hypnomark.training.regressors.{model}").fit(
        _scaled(scaler, rows.inputs), (rows.values - mean) / spread, rows.weights, people, seed
    )
    unstandardise = affine(np.array([[spread]]), np.array([stored_mean]))
    return RowModel(
        Member(scaler, np.zeros(1, int), (*estimator.layers, unstandardise)),
        predict=lambda inputs: estimator.scores(_scaled(scaler, inputs)) * spread + mean,
        rounding=stored_mean - mean + spread * estimator.rounding,
    )


def _scaler(rows: LabelledRows, rounded: bool) -> Scaler:
    if rows.inputs.ndim > 2:  # Signals come scaled already.
        return Scaler.unchanged(_CLIP)
    people = coarsening.people_in(rows.weights) if rounded else None
    equal_weights = np.ones(len(rows.inputs))
    return Scaler.fit(rows.inputs.astype(float), equal_weights, clip=_CLIP, round_for_people=people)


def _scaled(scaler: Scaler, inputs: Floats) -> Floats:
    """Scale in float32, as the exported model will, so that a tree takes the same branches."""
    return scaler(inputs.astype(np.float32, copy=False))


def _training_set(inputs: Floats, levels: Integers, weights: Floats, stop: Booleans) -> TrainingSet:
    """Return a network's data. The rows past the end of `weights` are only watched."""
    goals, watched = np.eye(levels.max() + 1)[levels], len(levels) - len(weights)
    emphasis = np.r_[weights, np.ones(watched)]
    return TrainingSet(
        inputs,
        goals,
        emphasis=np.broadcast_to(emphasis[:, None], goals.shape).copy(),
        train=np.r_[~stop, np.zeros(watched)],
        stop=np.r_[stop, np.zeros(watched)],
        watch=np.r_[np.zeros(len(weights)), np.ones(watched)],
    )
