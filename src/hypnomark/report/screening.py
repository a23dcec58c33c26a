"""A screening study's page."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hypnomark.evaluation.sample import equal_shares
from hypnomark.evidence import Detectable, Looks, Skipped, Standing
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.recipe import Feature, TableRecipe
from hypnomark.report import plots, verdict
from hypnomark.report.page import fill
from hypnomark.validation.summary import TableSummary

_FEATURES_SHOWN = 15


@dataclass(frozen=True)
class TargetSection:
    recipe: TableRecipe
    wins: Mapping[str, int]
    trials: int
    curves: Mapping[str, Mapping[str, Sequence[float]]]
    importance: Floats
    measured: Floats
    """(rows,). Personal, like `predicted`: the page shows only what several people share."""
    predicted: Floats
    person: Integers

    @property
    def features(self) -> list[tuple[Feature, float]]:
        order = np.argsort(-self.importance)[:_FEATURES_SHOWN]
        return [
            (self.recipe.inputs[k], self.importance[k]) for k in order if self.importance[k] > 0
        ]

    @property
    def figure(self) -> str:
        from sklearn.metrics import roc_curve

        classes = list(self.recipe.level_names.values())
        figure, (first, *others) = plots.panels(1 if self.recipe.edges else 2, height=3.6)
        plots.agreement(first, self.recipe, self.measured, self.predicted, self.person)
        for roc in others:
            for level in range(len(classes) == 2, len(classes)):
                truth, weights = self.measured == level, equal_shares(self.person)
                curve = roc_curve(truth, self.predicted[:, level], sample_weight=weights)
                roc.plot(*curve[:2], label=f" {classes[level]}")
            roc.plot([0, 1], [0, 1], ":", color=plots.GREY)
            roc.set(title="ROC", xlabel="1 - specificity", ylabel="recall")
            for text in roc.legend(frameon=False, loc="lower right").get_texts():
                text.set_parse_math(False)
        return plots.finished(figure)


@dataclass(frozen=True)
class ScreeningReport:
    simulated: bool
    participants: int
    validation: TableSummary
    max_q: float
    models: Sequence[TargetSection]
    skipped: Sequence[Skipped]
    notes: Sequence[str]
    detectable: Detectable | None
    looks: Looks | None
    standing: Standing

    @property
    def recipes(self) -> list[TableRecipe]:
        return [section.recipe for section in self.models]


def render(report: ScreeningReport) -> str:
    recipes = report.recipes
    return fill("screening.html", report, headline=verdict.headline(recipes), recipes=recipes)
