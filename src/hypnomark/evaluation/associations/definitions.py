"""What makes a target, a subgroup or a hypothesis the same in two runs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from hypnomark.evaluation.associations.matching import Match
from hypnomark.evaluation.associations.runs import NamedHypothesis, SeenTarget
from hypnomark.evaluation.cohort import subgroup_definition
from hypnomark.evaluation.formulas import Formula, formulas_behind, sheet_titles
from hypnomark.reading.sheets.names import split_header


@dataclass(frozen=True)
class Definitions:
    """The derived targets and the subgroup of one version of params.yaml."""

    formulas: Sequence[Formula]
    where: str | None
    digest: Callable[..., str]
    """The vault's keyed digest, since a condition may single a person out."""

    @property
    def subgroup(self) -> str:
        """A digest of the condition, or nothing if everybody is analysed."""
        definition = subgroup_definition(self.where, self.formulas)
        return self.digest("subgroup", *definition) if definition else ""

    def target(self, name: str, tests: int = 0, is_covariate: bool = False) -> SeenTarget:
        """Describe a target. A derived one is known by its formula, so that it can be renamed."""
        formulas = [x.expression.canonical for x in formulas_behind([name], self.formulas)]
        titles = sheet_titles([name], self.formulas)
        ingredients = sorted({split_header(title)[0].casefold() for title in titles})
        return SeenTarget(
            name=name,
            key=self.digest("target", *(formulas or ingredients)),
            ingredients=tuple(ingredients),
            tests=tests,
            is_covariate=is_covariate,
        )

    def hypothesis(self, match: Match, tests: int = 0) -> NamedHypothesis:
        """Describe a hypothesis, together with the target and the people that it is about."""
        target, stated = self.target(match.target), match.hypothesis
        names = [(match.target_class or "").casefold(), stated.measure.casefold()]
        if match.is_timed:
            names += (f"lag {stated.lag_minutes}", "rise" if stated.rise else "level")
        key = self.digest(target.key, *names, stated.direction, stated.contrast, self.subgroup)
        return NamedHypothesis(
            key=key, hypothesis=stated, ingredients=target.ingredients, tests=tests
        )
