"""From a model's cross-validated predictions to its scores. Nothing here tests or judges."""

from collections.abc import Mapping
from typing import Generic, TypeVar

import numpy as np

from hypnomark.evaluation import metrics, published, significance
from hypnomark.evaluation.families import protocol_by_family
from hypnomark.evaluation.outputs import Outputs
from hypnomark.evaluation.predictions import Predictions, predictions_from
from hypnomark.evaluation.sample import Grouping, Target, equal_shares
from hypnomark.foundation.arrays import Floats
from hypnomark.foundation.schema import Record
from hypnomark.models.evidence import LevelScores, ValueScores
from hypnomark.models.readout import coarsening

S = TypeVar("S", LevelScores, ValueScores)


class ScoreTable(Record, Generic[S]):
    """A model's scores of one kind, beside those of simpler models."""

    per_person: S
    per_row: S
    """From single epochs, or from single rows of a table."""
    baselines: dict[str, S]
    intervals: dict[str, tuple[float, float]]
    """Score -> its 95% bootstrap interval over people, or over families."""


class Scores(Record):
    """How well a model predicted the people whom it was not trained on."""

    participants: int
    rows: int
    """The number of epochs, also for a model of the whole night, or of a table's rows."""
    protocol: str
    """How people were held out, in words."""
    chance: float
    """The balanced accuracy of guessing."""
    level: ScoreTable[LevelScores]
    value: ScoreTable[ValueScores] | None = None


def score(
    predictions: Predictions,
    outputs: Outputs,
    grouping: Grouping,
    baselines: Mapping[str, Predictions],
    protocol: str,
    rng: np.random.Generator,
) -> Scores:
    """Score the predictions per person, and the `outputs` that they came from per row."""
    target, weights = predictions.target, grouping.visit_weights
    single_rows = Grouping.one_row_per_visit(grouping.person_of_row)
    by_row = predictions_from(outputs, target.of_visits(grouping.visit_of_row), single_rows)
    others = {"dummy": _without_input(outputs, grouping, target), **baselines}
    clusters = target.clusters(grouping.person_of_visit)
    resamples = significance.bootstrap_weights(clusters, weights, rng)

    levels = level_scores(predictions, weights)
    level = ScoreTable[LevelScores](
        per_person=levels,
        per_row=level_scores(by_row, grouping.row_weights),
        baselines={name: level_scores(other, weights) for name, other in others.items()},
        intervals=_intervals(_of_levels(predictions, resamples), levels, grouping.n_people),
    )
    value = None
    if target.values is not None:
        values = value_scores(predictions, weights)
        value = ScoreTable[ValueScores](
            per_person=values,
            per_row=value_scores(by_row, grouping.row_weights),
            baselines={name: value_scores(other, weights) for name, other in others.items()},
            intervals=_intervals(_of_values(predictions, resamples), values, grouping.n_people),
        )
    return Scores(
        participants=grouping.n_people,
        rows=len(grouping.visit_of_row),
        protocol=protocol if target.family_of_visit is None else protocol_by_family(protocol),
        chance=1 / len(set(target.levels)),
        level=level,
        value=value,
    )


def level_scores(predictions: Predictions, weights: Floats | None = None) -> LevelScores:
    """Score the predicted classes or levels. By default each person counts once."""
    weights = equal_shares(predictions.people) if weights is None else weights
    levels = predictions.target.levels
    return published.level_scores(levels, predictions.probabilities, weights, predictions.labels)


def value_scores(predictions: Predictions, weights: Floats | None = None) -> ValueScores:
    """Score the predicted values. By default each person counts once."""
    weights = equal_shares(predictions.people) if weights is None else weights
    exact = {name: float(x) for name, x in _of_values(predictions, weights).items()}
    return ValueScores(**published.rounded(exact, coarsening.people_in(weights)))


def _of_levels(predictions: Predictions, weights: Floats) -> dict[str, Floats]:
    """Return the levels' scores that get an interval, for each resample in `weights`."""
    target = predictions.target
    indicators = np.eye(len(target.classes))[predictions.labels]
    confusion = metrics.confusion(target.levels, indicators, weights)
    return {
        "balanced_accuracy": metrics.mean_recall(confusion),
        "auc": metrics.auc(target.levels, predictions.probabilities, weights),
    }


def _of_values(predictions: Predictions, weights: Floats) -> dict[str, Floats]:
    """Return each score. R² is on the target's scale, where one extreme value cannot decide it."""
    scale, measured, values = predictions.target.scale, predictions.measured, predictions.values
    assert values is not None
    return {
        "r2": metrics.r2(scale.forward(measured), scale.forward(values), weights),
        "spearman": metrics.spearman(measured, predictions.deviation_from_mean[:, 0], weights),
        "mae": metrics.mae(measured, values, weights),
        "rmse": metrics.rmse(measured, values, weights),
    }


def _intervals(
    resampled: Mapping[str, Floats], scores: LevelScores | ValueScores, people: int
) -> dict[str, published.Interval]:
    """Return each score's bootstrap interval, as it is published."""
    exact = {name: significance.middle(draws) for name, draws in resampled.items()}
    return published.widened(exact, dict(scores), people)


def _without_input(outputs: Outputs, grouping: Grouping, target: Target) -> Predictions:
    """Predict the prevalence, the commonest class and the training people's mean for everybody.

    The class is the whole cohort's. Each fold's own would score below chance when pooled.
    """
    shares = published.prevalence(target.levels, grouping.visit_weights, len(target.classes))
    count, values = len(target.levels), None
    if target.values is not None:
        values = target.scale.inverse(grouping.by_visit(outputs.training_mean(target.scale)))
    return Predictions(
        target,
        grouping.person_of_visit,
        probabilities=np.tile(shares, (count, 1)),
        labels=np.full(count, shares.argmax()),
        values=values,
        deviation_from_mean=np.zeros((count, 1)),
    )
