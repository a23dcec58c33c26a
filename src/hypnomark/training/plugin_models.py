"""Fit a plug-in learner on rows: those of a table, or a row for each night."""

from typing import Any

import numpy as np

from hypnomark.evaluation.sample import balance
from hypnomark.foundation.arrays import Floats
from hypnomark.models.readout import coarsening
from hypnomark.plugins.installed import Plugin, load
from hypnomark.training.ensemble import ABSENT, Member
from hypnomark.training.estimator_layers import Estimator, affine
from hypnomark.training.plugin_estimators import as_estimator
from hypnomark.training.row_models import LabelledRows, RowModel
from hypnomark.training.scaling import Scaler

_CLIP = 5.0
"""In standard deviations. A lab's model may have no defence of its own against one odd row."""


def fit_plugin(name: str, rows: LabelledRows, classes: int, seed: int) -> RowModel:
    """Fit a plug-in to the rows' values or, if they have none, to their `classes` classes."""
    plugin, people = load("learner", name), coarsening.people_in(rows.weights)
    scaler = Scaler.fit(
        rows.inputs.astype(float), np.ones(len(rows.inputs)), clip=_CLIP, round_for_people=people
    )

    def scaled(inputs: Floats) -> Floats:
        return scaler(inputs.astype(np.float32))  # As the exported model will scale them.

    if rows.values is None:
        present, levels = np.unique(rows.levels, return_inverse=True)
        weights = balance(levels, rows.weights)
        fitted = _fit(plugin, scaled(rows.inputs), levels, weights, seed, len(present), people)

        def logits(inputs: Floats) -> Floats:
            of_all_classes = np.full((len(inputs), classes), ABSENT)
            of_all_classes[:, present] = fitted.scores(scaled(inputs))
            return of_all_classes

        return RowModel(Member(scaler, present, tuple(fitted.layers)), logits)

    mean = float(np.average(rows.values, weights=rows.weights))
    stored_mean, spread = coarsening.mean_and_sd(rows.values, rows.weights)
    spread = spread or 1.0
    values = (rows.values - mean) / spread
    fitted = _fit(plugin, scaled(rows.inputs), values, rows.weights, seed, None, people)
    to_unit = affine(np.array([[spread]]), np.array([stored_mean]))
    return RowModel(
        Member(scaler, np.zeros(1, int), (*fitted.layers, to_unit)),
        predict=lambda inputs: fitted.scores(scaled(inputs)) * spread + mean,
        rounding=stored_mean - mean + spread * fitted.rounding,
    )


def _fit(
    plugin: Plugin,
    inputs: Floats,
    goals: Any,
    weights: Floats,
    seed: int,
    classes: int | None,
    people: int,
) -> Estimator:
    """Call the plug-in, with weights whose mean is one, and check what it returns."""
    with plugin.running():
        model = plugin.definition(inputs.copy(), goals, weights / weights.mean(), seed)
        return as_estimator(plugin, model, inputs, classes, people)
