"""The formulas under `targets.derived`, and the columns that each one is made from."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from hypnomark.errors import InputError
from hypnomark.evaluation.expressions import Expression, parse
from hypnomark.evaluation.visits import find_column
from hypnomark.reading.results import Column
from hypnomark.reading.sheets.names import split_header


@dataclass(frozen=True)
class Formula:
    """One entry of `targets.derived`."""

    name: str
    unit: str | None
    expression: Expression

    @property
    def column(self) -> Column:
        return Column(self.name, self.unit, "number")


def formulas_of(derived: Mapping[str, str]) -> list[Formula]:
    """Parse `targets.derived`. A name may state a unit, and a formula may use those above it."""
    formulas: list[Formula] = []
    for title, text in derived.items():
        name, unit = split_header(title.strip())
        if not name or find_column([formula.column for formula in formulas], name):
            raise InputError(
                f"params.yaml: `targets.derived`: give `{title}` a name that no other entry has."
            )
        formulas.append(Formula(name, unit, parse(text, f"targets.derived.{title}")))
    for place, formula in enumerate(formulas):
        later = [other.column for other in formulas[place + 1 :]]
        for title in formula.expression.titles:
            if find_column(later, title):
                raise formula.expression.refuse(f"It uses `{title}`, so define that above it.")
    return formulas


def formulas_behind(titles: Iterable[str], formulas: Sequence[Formula]) -> list[Formula]:
    """Return the formulas that these titles name, and those that they use, in their order."""
    wanted = list(titles)
    used: list[Formula] = []
    for formula in reversed(formulas):
        if any(find_column([formula.column], title) for title in wanted):
            used.insert(0, formula)
            wanted += formula.expression.titles
    return used


def sheet_titles(titles: Iterable[str], formulas: Sequence[Formula]) -> list[str]:
    """Return the titles that a sheet must have for these titles, of which some may be derived."""
    wanted = list(titles)
    used = formulas_behind(wanted, formulas)
    wanted += [title for formula in used for title in formula.expression.titles]
    derived = [formula.column for formula in used]
    return [title for title in dict.fromkeys(wanted) if not find_column(derived, title)]


def definition_of(titles: Iterable[str], formulas: Sequence[Formula]) -> list[str]:
    """Return how these titles are derived, in a form that ignores spacing, case and quotes."""
    used = formulas_behind(titles, formulas)
    return sorted(f"{x.name.casefold()} = {x.expression.canonical}" for x in used)
