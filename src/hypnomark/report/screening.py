"""A screening study's page."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from hypnomark.evaluation.sample import equal_shares
from hypnomark.evaluation.wording import headline
from hypnomark.foundation.arrays import Booleans, Floats, Integers
from hypnomark.models.evidence import AnalysisCount, Detectable, RegistryStatus, Skipped
from hypnomark.models.readout import coarsening
from hypnomark.models.recipe import Feature, TableRecipe
from hypnomark.report import plots
from hypnomark.report.champions import OlderChampions
from hypnomark.report.page import fill
from hypnomark.validation.summary import TableSummary

_FEATURES_SHOWN = 15


def rounded_roc(truth: Booleans, scores: Floats, people: Integers) -> Floats:
    """(2, points): false and true positive rates. An exact curve has a step for each person."""
    from sklearn.metrics import roc_curve

    weights = equal_shares(people)
    count = coarsening.people_in(weights)
    inside = count * coarsening.share(float(np.average(truth, weights=weights)), count)
    false_rates, true_rates, _ = roc_curve(truth, scores, sample_weight=weights)
    points = [
        (coarsening.proportion(x, count - inside), coarsening.proportion(y, inside))
        for x, y in zip(false_rates, true_rates, strict=True)
    ]
    return np.unique(points, axis=0).T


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
    def figures(self) -> dict[str, str]:
        """By subject."""
        drawn = {
            "predictions": plots.agreement(self.recipe, self.measured, self.predicted, self.person)
        }
        if not self.recipe.edges:
            drawn["ROC"] = self._roc()
        return drawn

    def _roc(self) -> str:
        classes = list(self.recipe.level_names.values())
        figure, roc = plots.panel()
        for level in range(len(classes) == 2, len(classes)):
            curve = rounded_roc(self.measured == level, self.predicted[:, level], self.person)
            roc.plot(*curve, label=f" {classes[level]}")
        roc.plot([0, 1], [0, 1], ":", color=plots.GREY)
        roc.set(title="ROC, rounded", xlabel="1 - specificity", ylabel="recall")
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
    looks: AnalysisCount | None
    standing: RegistryStatus
    older_champions: OlderChampions = field(default_factory=OlderChampions)

    @property
    def recipes(self) -> list[TableRecipe]:
        return [section.recipe for section in self.models]


def render(report: ScreeningReport) -> str:
    recipes = report.recipes
    return fill("screening.html", report, headline=headline(recipes), recipes=recipes)
