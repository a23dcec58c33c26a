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
_FINDINGS = {
    "too few changes": "It is a model of change, and too few of these people have two results.",
    "explained": "Explained by the covariates here.",
    "not shown": "It is not shown to hold here.",
    "values off": "It follows the measurements, but its values are off here. Do not use them.",
    "holds": "It holds.",
}


@dataclass(frozen=True)
class ExternalSection:
    """One model's results in the external cohort."""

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
    """Everything that the page of an external validation shows."""

    cohort: str
    simulated: bool
    models: Sequence[ExternalSection]
    notes: Sequence[str]
    """Remarks on the cohort, which name no person."""

    @property
    def rows(self) -> list[tuple[str, FrozenScores]]:
        return [(section.recipe.name, section.scores) for section in self.models]

    @cached_property
    def q_values(self) -> dict[str, float]:
        return fixed_models.q_values(dict(self.rows))

    def _verdict(self, section: ExternalSection) -> fixed_models.Finding:
        q_value = self.q_values.get(section.recipe.name)
        return fixed_models.finding(section.scores, q_value, section.recipe.evidence.effect)

    def finding(self, section: ExternalSection) -> str:
        """Return the sentences that say whether a model holds in this cohort."""
        scores = section.scores
        verdict = self._verdict(section)
        if verdict == "too few people":
            return f"Too few people to score ({scores.participants})."
        if scores.unfamiliar <= _FEW_UNFAMILIAR:
            return _FINDINGS[verdict]
        unlike = f"{scores.unfamiliar:.0%} of the people are unlike those it was trained on."
        return f"{_FINDINGS[verdict]} {unlike}"

    @property
    def headline(self) -> str:
        held = sum(self._verdict(section) == "holds" for section in self.models)
        return f"Models that held in another cohort: {held} of {len(self.models)}."


def render(report: ExternalReport) -> str:
    """Return the page as HTML."""
    return fill("external.html", report, headline=report.headline)
