"""Fit any named model on rows with a class or a value each. Staging and screening share this."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
import torch

from hypnomark.evaluation.sample import balance
from hypnomark.foundation.arrays import Booleans, Floats, Integers
from hypnomark.models.readout import coarsening
from hypnomark.training.catalogue import module_of
from hypnomark.training.estimator_layers import Layer, affine
from hypnomark.training.loop import train
from hypnomark.training.network import Network
from hypnomark.training.objective import Head, Objective, TrainingSet
from hypnomark.training.records import ABSENT, CLIP, Member
from hypnomark.training.settings import AnyNetworkSettings, RowNetworkSettings

_BATCH = 128


@dataclass(frozen=True)
class Rows:
    inputs: Floats
    """(rows, columns) with NaN where missing, or (rows, leads, samples)."""
    levels: Integers
    weights: Floats
    values: Floats | None = None
    """Of a numeric target."""

    def __getitem__(self, chosen: Integers | Booleans) -> "Rows":
        values = None if self.values is None else self.values[chosen]
        return Rows(self.inputs[chosen], self.levels[chosen], self.weights[chosen], values)


@dataclass(frozen=True)
class Learnt:
    member: Member
    arrays: dict[str, np.ndarray]
    scores: Callable[[Floats], Floats]
    """Raw inputs -> (rows, classes) logits or (rows, 1) values, by the library that trained it."""
    curves: dict[str, list[float]]
    rounding: float = 0.0
    """What the stored model answers beyond `scores`, because it holds a rounded mean.

    Held-out answers leave it out: a fold's rounding error follows the people left out of it.
    """


def source_of(model: str) -> ModuleType:
    family, _, name = module_of(model).partition(".")
    if family == "estimators":
        return import_module(f"hypnomark.training.estimators.{name}")
    return import_module(f"hypnomark.training.architectures.{name}")


def learn(
    model: str,
    rows: Rows,
    classes: int,
    network: RowNetworkSettings,
    seed: int,
    settings: Mapping[str, Any] = {},
    stop: Booleans | None = None,
    watch: Rows | None = None,
    round_scaler: bool = False,
) -> Learnt:
    """Classes weigh equally. A network stops on the rows `stop`, and plots its loss on `watch`.

    `round_scaler` is for a table of people, whose exact column means would give a row away.
    """
    torch.set_num_threads(1)
    present, levels = np.unique(rows.levels, return_inverse=True)
    weights = balance(levels, rows.weights) / rows.weights.mean()
    arrays = _scaler(rows, round_scaler) | {"present": present}
    scaled = partial(_scaled, arrays)
    family, _, architecture = module_of(model).partition(".")
    curves: dict[str, list[float]] = {}
    if family == "estimators":
        with warnings.catch_warnings(action="ignore"):  # An iteration limit is part of the budget.
            estimator = source_of(model).fit(scaled(rows.inputs), levels, weights, seed, **settings)
        raw, member = estimator.scores, _stored(estimator.layers, arrays)
    else:
        given = network.model_dump() | dict(settings) | {"architecture": architecture}
        chosen = AnyNetworkSettings.model_validate(
            given | ({"patience": None} if stop is None else {})
        )
        seen = watch[np.isin(watch.levels, present)] if watch else rows[np.arange(0)]
        training_set = _training_set(
            scaled(np.concatenate([rows.inputs, seen.inputs])),
            np.concatenate([levels, np.searchsorted(present, seen.levels)]),
            weights,
            np.zeros(len(levels), bool) if stop is None or not chosen.patience else stop,
        )
        objective = Objective([Head(0, len(present), False)], "mse", "level")
        (trained,) = train([training_set], objective, chosen, np.random.default_rng(seed))
        raw = _forward(Network(rows.inputs.shape[1:], len(present), chosen).load(trained.weights))
        member, curves = Member(network=chosen), trained.curves
        arrays |= {f"network/{name}": array for name, array in trained.weights.items()}

    def scores(inputs: Floats) -> Floats:
        logits = np.full((len(inputs), classes), ABSENT)
        logits[:, present] = raw(scaled(inputs))
        return logits

    return Learnt(member, arrays, scores, curves)


def learn_value(model: str, rows: Rows, people: Integers, seed: int) -> Learnt:
    assert rows.values is not None
    arrays = _scaler(rows, rounded=True) | {"present": np.zeros(1, int)}
    mean = float(np.average(rows.values, weights=rows.weights))
    stored_mean, spread = coarsening.mean_and_sd(rows.values, rows.weights)
    spread = spread or 1.0
    estimator = import_module(f"hypnomark.training.regressors.{model}").fit(
        _scaled(arrays, rows.inputs), (rows.values - mean) / spread, rows.weights, people, seed
    )
    member = _stored(
        [*estimator.layers, affine(np.array([[spread]]), np.array([stored_mean]))], arrays
    )
    return Learnt(
        member,
        arrays,
        lambda x: estimator.scores(_scaled(arrays, x)) * spread + mean,
        {},
        rounding=stored_mean - mean + spread * estimator.rounding,
    )


def _stored(layers: Sequence[Layer], arrays: dict[str, np.ndarray]) -> Member:
    for index, layer in enumerate(layers):
        arrays |= {f"{index}/{name}": array for name, array in layer.arrays.items()}
    return Member(layers=tuple(layer.kind for layer in layers))


def _scaled(arrays: Mapping[str, np.ndarray], inputs: Floats) -> Floats:
    standard = (inputs.astype(np.float32, copy=False) - arrays["centre"]) * arrays["scale"]
    return np.nan_to_num(standard.clip(-CLIP, CLIP, out=standard), copy=False)


def _scaler(rows: Rows, rounded: bool) -> dict[str, np.ndarray]:
    """A missing cell becomes the training mean. Signals come scaled already."""
    if rows.inputs.ndim > 2:
        return {"centre": np.zeros(1, np.float32), "scale": np.ones(1, np.float32)}
    known = ~np.isnan(rows.inputs)
    counts, cells = np.maximum(known.sum(axis=0), 1), np.nan_to_num(rows.inputs).astype(float)
    centre = cells.sum(axis=0) / counts
    spread = np.sqrt((np.square(cells - centre) * known).sum(axis=0) / counts)
    varies = spread > 1e-6 * np.abs(centre) + 1e-30
    if rounded:
        centre, spread = coarsening.columns(centre, spread, coarsening.people_in(rows.weights))
    scale = 1 / np.where(varies, spread, np.inf)
    return {"centre": centre.astype(np.float32), "scale": scale.astype(np.float32)}


def _training_set(inputs: Floats, levels: Integers, weights: Floats, stop: Booleans) -> TrainingSet:
    """The rows past `weights` are only watched."""
    goals = np.eye(levels.max() + 1)[levels]
    watched = np.zeros(len(levels) - len(weights))
    emphasis = np.broadcast_to(np.concatenate([weights, 1 + watched])[:, None], goals.shape).copy()
    uses = (np.r_[~stop, watched], np.r_[stop, watched], np.r_[0 * weights, 1 + watched])
    return TrainingSet(inputs, goals, emphasis, *uses)


def _forward(network: Network) -> Callable[[Floats], Floats]:
    @torch.no_grad()
    def forward(inputs: Floats) -> Floats:
        return torch.cat([network(x) for x in torch.from_numpy(inputs).split(_BATCH)]).numpy()

    return forward
