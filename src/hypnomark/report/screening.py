"""A screening study's page."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from scipy.special import softmax

from hypnomark.evaluation.sample import balance, equal_shares, mean_by_group, renumber
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.recipe import TableRecipe
from hypnomark.report import plots
from hypnomark.report.page import fill
from hypnomark.validation.summary import TableSummary

_FEATURES_SHOWN = 15


@dataclass(frozen=True)
class ScreeningReport:
    simulated: bool
    recipe: TableRecipe
    validation: TableSummary
    wins: Mapping[str, int]
    trials: int
    curves: Mapping[str, Mapping[str, Sequence[float]]]
    importance: Floats
    measured: Integers
    """(rows,). Personal, like `predicted`: the page shows only curves over all people."""
    predicted: Floats
    person: Integers


def headline(report: ScreeningReport) -> str:
    target = report.recipe.target
    if report.recipe.evidence.validated:
        return f"The table predicts {target} better than luck in people the model had not seen."
    return f"The table is not shown to predict {target} better than luck. Do not use the model."


def render(report: ScreeningReport) -> str:
    inputs, order = report.recipe.inputs, np.argsort(-report.importance)[:_FEATURES_SHOWN]
    features = [(inputs[k], float(report.importance[k])) for k in order if report.importance[k] > 0]
    return fill(
        "screening.html",
        report,
        headline=headline(report),
        features=features,
        figure=_figure(report),
    )


def _figure(report: ScreeningReport) -> str:
    figure, (roc, calibration) = plots.panels(2, height=3.6)
    recipe, people = report.recipe, renumber(report.person)
    said = softmax(report.predicted / recipe.temperature, axis=1)
    weights = balance(report.measured, equal_shares(people))
    for level in range(len(recipe.classes) == 2, len(recipe.classes)):
        truth = (report.measured == level).astype(float)
        _roc(roc, truth, said[:, level], equal_shares(people), recipe.classes[level])
        # Probabilities take the classes to be equally common, so the shares must too.
        own, hits, mass = (
            mean_by_group(x, people) for x in (said[:, level], truth * weights, weights)
        )
        groups = np.array_split(np.argsort(own), max(1, min(8, len(own) // 10)))
        points = [
            (np.average(own[g], weights=mass[g]), hits[g].sum() / mass[g].sum()) for g in groups
        ]
        calibration.plot(*zip(*points, strict=True), "o-")
    roc.set(title="ROC", xlabel="1 - specificity", ylabel="recall")
    calibration.set(
        title="Calibration, groups of people",
        xlabel="predicted probability",
        ylabel="share who are",
    )
    for text in roc.legend(frameon=False, loc="lower right").get_texts():
        text.set_parse_math(False)
    for axes in (roc, calibration):
        axes.plot([0, 1], [0, 1], ":", color=plots.GREY)
    return plots.finished(figure)


def _roc(axes: Axes, truth: Floats, scores: Floats, weights: Floats, name: str) -> None:
    from sklearn.metrics import roc_curve

    axes.plot(*roc_curve(truth, scores, sample_weight=weights)[:2], label=f" {name}")
