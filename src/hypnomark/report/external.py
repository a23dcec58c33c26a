"""The page of an external validation."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from hypnomark.evaluation.significance import q_values
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.models.evidence import FrozenScores
from hypnomark.models.recipe import Recipe, TableRecipe
from hypnomark.report import plots
from hypnomark.report.page import fill

_MAX_Q = 0.05
_HOLDS = "It holds."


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
        tested = {name: scores.p_value for name, scores in self.rows if scores.p_value is not None}
        return dict(zip(tested, q_values(list(tested.values())), strict=True))

    def finding(self, section: ExternalSection) -> str:
        scores, q = section.scores, self.q_values.get(section.recipe.name)
        if q is None:
            return f"Too few people to score ({scores.participants})."
        odd = f" {scores.unfamiliar:.0%} of the people are unlike those it was trained on."
        of_change = section.recipe.evidence.effect == "within" and scores.r2 is not None
        r2 = scores.change_r2 if of_change else scores.r2
        if of_change and r2 is None:
            said = "It is a model of change, and too few of these people have two results."
        elif q > _MAX_Q:
            explained = scores.covariates and (scores.p_unadjusted or 1) <= _MAX_Q < (
                scores.p_value or 1
            )
            said = (
                "Explained by the covariates here."
                if explained
                else "It is not shown to hold here."
            )
        elif r2 is not None and r2 <= 0:
            said = "It follows the measurements, but its values are off here. Do not use them."
        else:
            said = _HOLDS
        return said + odd * (scores.unfamiliar > 0.25)

    @property
    def headline(self) -> str:
        held = sum(self.finding(section).startswith(_HOLDS) for section in self.models)
        return f"Models that held in another cohort: {held} of {len(self.models)}."


def render(report: ExternalReport) -> str:
    return fill("external.html", report, headline=report.headline)
