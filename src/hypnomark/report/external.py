"""The page of an external validation."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from hypnomark.evaluation import fixed_models
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.models.evidence import FrozenScores
from hypnomark.models.recipe import Recipe, TableRecipe
from hypnomark.report import plots
from hypnomark.report.page import fill

_FEW_UNFAMILIAR = 0.25
_HOLDS = "It holds."
_FINDINGS = {
    "too few changes": "It is a model of change, and too few of these people have two results.",
    "explained": "Explained by the covariates here.",
    "not shown": "It is not shown to hold here.",
    "values off": "It follows the measurements, but its values are off here. Do not use them.",
    "holds": _HOLDS,
}


@dataclass(frozen=True)
class ExternalSection:
    recipe: Recipe | TableRecipe
    version: int
    scores: FrozenScores
    measured: Floats
    """(visits,). Personal, like `predicted`: the page shows only means of several people."""
    predicted: Floats
    person: Integers

    @property
    def figure(self) -> str:
        return plots.agreement(self.recipe, self.measured, self.predicted, self.person)


@dataclass(frozen=True)
class ExternalReport:
    cohort: str
    simulated: bool
    models: Sequence[ExternalSection]
    notes: Sequence[str]
    """They name nobody."""

    @property
    def rows(self) -> list[tuple[str, FrozenScores]]:
        return [(section.recipe.name, section.scores) for section in self.models]

    @cached_property
    def q_values(self) -> dict[str, float]:
        return fixed_models.q_values(dict(self.rows))

    def finding(self, section: ExternalSection) -> str:
        scores, recipe = section.scores, section.recipe
        found = fixed_models.finding(scores, self.q_values.get(recipe.name), recipe.evidence.effect)
        if found == "too few people":
            return f"Too few people to score ({scores.participants})."
        if scores.unfamiliar <= _FEW_UNFAMILIAR:
            return _FINDINGS[found]
        unlike = f"{scores.unfamiliar:.0%} of the people are unlike those it was trained on."
        return f"{_FINDINGS[found]} {unlike}"

    @property
    def headline(self) -> str:
        held = sum(self.finding(section).startswith(_HOLDS) for section in self.models)
        return f"Models that held in another cohort: {held} of {len(self.models)}."


def render(report: ExternalReport) -> str:
    return fill("external.html", report, headline=report.headline)
