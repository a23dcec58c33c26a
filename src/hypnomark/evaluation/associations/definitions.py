"""What makes a target, a subgroup or a hypothesis the same in two runs."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from hypnomark.evaluation.associations.matching import Match
from hypnomark.evaluation.associations.runs import NamedHypothesis, SeenTarget
from hypnomark.reading.sheets.names import split_header


@dataclass(frozen=True)
class Definitions:
    """The derived targets and the subgroup of one version of params.yaml."""

    derived: Mapping[str, str]
    where: str | None
    columns: Sequence[str]
    """The names of the sheet's columns."""
    digest: Callable[..., str]
    """The vault's keyed digest, since a condition may single a person out."""

    @property
    def subgroup(self) -> str:
        """A digest of the condition, or nothing if everybody is analysed."""
        if not self.where or not self.where.strip():
            return ""
        derived = sorted(_names_in(self.where, list(self._formulas)))
        keys = [self.target(name).key for name in derived]
        return self.digest("subgroup", _normalised(self.where), *keys)

    @property
    def _formulas(self) -> dict[str, str]:
        """Each derived target's formula, by its name in lower case and without its unit."""
        return {split_header(title)[0].casefold(): text for title, text in self.derived.items()}

    def target(self, name: str, tests: int = 0, is_covariate: bool = False) -> SeenTarget:
        """Describe a target. A derived one is known by its formula, so that it can be renamed."""
        formulas, ingredients = self._made_of(name)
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
        names = ((match.target_class or "").casefold(), stated.measure.casefold())
        key = self.digest(target.key, *names, stated.direction, stated.contrast, self.subgroup)
        return NamedHypothesis(
            key=key, hypothesis=stated, ingredients=target.ingredients, tests=tests
        )

    def _made_of(self, name: str) -> tuple[list[str], list[str]]:
        """Return the formulas that a target rests on, and the sheet's columns that those use."""
        derived = self._formulas
        formulas, reached = [], [name.casefold()]
        for current in reached:  # It grows by what each formula uses.
            if current in derived:
                formulas.append(_normalised(derived[current]))
                used = _names_in(derived[current], [*derived, *self.columns])
                reached += sorted(used - set(reached))
        return formulas, sorted(set(reached) - set(derived))


def _normalised(expression: str) -> str:
    """Return an expression without what cannot change its meaning: case, spaces, kind of quote."""
    return "".join(expression.casefold().replace('"', "'").split())


def _names_in(formula: str, names: Sequence[str]) -> set[str]:
    """Return, in lower case, those of the names that a formula holds as whole words."""
    return {
        name
        for name in map(str.casefold, names)
        if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", formula.casefold())
    }
