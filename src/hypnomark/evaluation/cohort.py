"""Who is analysed, and on what: `cohort.where` and `targets.derived`, applied to the visits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hypnomark.evaluation.expressions import Expression, Interpreter, Outcome, parse
from hypnomark.evaluation.expressions.numbers import TRUE, UNDECIDED, Numbers
from hypnomark.evaluation.formulas import Formula, definition_of
from hypnomark.evaluation.visits import Visits, find_column
from hypnomark.foundation.arrays import Booleans, Floats, Integers
from hypnomark.reading.results import Value
from hypnomark.vault import LabelRow

WHERE = "cohort.where"


@dataclass(frozen=True)
class Cohort:
    """The visits that are analysed, with the derived targets among their columns."""

    visits: Visits
    places: Integers
    """Their places among the visits that they were chosen from."""
    where: str | None = None
    excluded: int = 0
    """The people of whom no visit meets `where`."""
    undecided: int = 0
    """The other people who are left out, because it cannot be decided for them."""
    notes: tuple[str, ...] = ()
    """Sentences about values that could not be computed as they stand. They name nobody."""

    @property
    def announcements(self) -> list[str]:
        """The sentence that says who was chosen, if anybody was, and the notes."""
        if self.where is None:
            return list(self.notes)
        chosen = len(set(self.visits.person_of_visit))
        total = chosen + self.excluded + self.undecided
        sentence = f"`{WHERE}` ({self.where}) chooses {chosen} of {total} people."
        if chosen < total:
            sentence += f" Left out: {_left_out(self.excluded, self.undecided)}."
        return [sentence, *self.notes]


def condition_of(where: str | None) -> Expression | None:
    """Parse `cohort.where`. None, or an empty text, chooses everybody."""
    return parse(where, WHERE) if where and where.strip() else None


def subgroup_definition(where: str | None, formulas: Sequence[Formula]) -> list[str]:
    """Return what `cohort.where` means, whatever its spacing and case. Everybody is empty."""
    condition = condition_of(where)
    return [condition.canonical, *definition_of(condition.titles, formulas)] if condition else []


def define_cohort(
    visits: Visits,
    where: str | None,
    formulas: Sequence[Formula],
    sheet: Sequence[LabelRow] = (),
    *,
    require_classes: bool = True,
) -> Cohort:
    """Add the derived targets to the visits, and keep the visits that meet `where`.

    A quoted class that neither the visits nor the rows of the whole `sheet` hold is refused as a
    misspelling. Without `require_classes`, as for another lab's cohort, it only gets a note.
    """
    interpreter = Interpreter(visits, sheet)
    notes: list[str] = []

    def evaluate(expression: Expression) -> Outcome:
        outcome = interpreter.evaluate(expression)
        for absent in outcome.absent_classes:
            if require_classes:
                raise expression.refuse(absent)
            notes.append(f"`{expression.parameter}`: {absent}")
        return outcome

    outcomes: dict[str, Outcome] = {}
    cells: dict[str, list[Value]] = {}
    for formula in formulas:
        if clash := find_column(visits.columns, formula.name):
            raise formula.expression.refuse(
                f"The results already have a column `{clash.name}`. Give this one another name."
            )
        outcome = outcomes[formula.name] = evaluate(formula.expression)
        cells[formula.name] = interpreter.define(formula.name, formula.unit, outcome.value)

    cohort = Cohort(visits, np.arange(len(visits.rows)))
    chosen = np.ones(len(visits.rows), bool)
    if condition := condition_of(where):
        outcome = evaluate(condition)
        if isinstance(outcome.value, Numbers):
            raise condition.refuse("It is a number, and must be a condition, as in Age >= 50.")
        chosen = outcome.value.truth == TRUE
        notes += _undefined_note(f"`{WHERE}`", outcome.undefined)
        cohort = _chosen(visits, condition, outcome.value.truth, notes)

    for name, outcome in outcomes.items():
        notes += _undefined_note(name, outcome.undefined & chosen)
        if isinstance(outcome.value, Numbers):
            cells[name] = _with_limits_settled(name, cells[name], outcome.value, chosen, notes)
    if cells:
        rows = [
            row.model_copy(update={"values": row.values | {x: cells[x][place] for x in cells}})
            for place, row in zip(cohort.places.tolist(), cohort.visits.rows, strict=True)
        ]
        with_derived = replace(cohort.visits, columns=interpreter.columns, rows=rows)
        cohort = replace(cohort, visits=with_derived)
    return replace(cohort, notes=tuple(notes))


def _chosen(visits: Visits, condition: Expression, truth: Floats, notes: list[str]) -> Cohort:
    """Keep the visits at which the condition holds. A person stays if one of theirs does."""
    people = visits.person_of_visit
    places = np.flatnonzero(truth == TRUE)
    kept = set(people[places])
    undecided = len(set(people[truth == UNDECIDED]) - kept)
    excluded = len(set(people)) - len(kept) - undecided
    if not kept:
        raise condition.refuse(
            f"It chooses nobody, and leaves out {_left_out(excluded, undecided)}. Check it against "
            "the sheet's values and units."
        )
    if others := int(np.sum(np.isin(people, list(kept)) & (truth != TRUE))):
        notes.append(f"`{WHERE}` also leaves out {_visits(others)} of people who stay.")
    where = " ".join(condition.text.split())
    return Cohort(visits.of_visits(places), places, where, excluded, undecided)


def _left_out(excluded: int, undecided: int) -> str:
    reasons = []
    if excluded:
        reasons.append(f"{excluded} for whom it does not hold")
    if undecided:
        reasons.append(
            f"{undecided} for whom it cannot be decided, as a value is missing or beyond an "
            "assay's limit"
        )
    return ", and ".join(reasons)


def _undefined_note(name: str, undefined: Booleans) -> list[str]:
    if not undefined.any():
        return []
    return [
        f"{name}: a calculation has no result at {_visits(int(undefined.sum()))}, as with a "
        "division by zero or the logarithm of a number that is not positive. It counts as missing."
    ]


def _with_limits_settled(
    name: str, cells: list[Value], numbers: Numbers, chosen: Booleans, notes: list[str]
) -> list[Value]:
    """Return a derived number's cells, and add a note on those that rest on an assay's limit.

    If most do, they count as missing: the target would be little but its other ingredients.
    """
    inexact = int(np.sum(numbers.inexact & chosen))
    if not inexact:
        return cells
    cause = f"{name} rests on a result beyond an assay's limit at {_visits(inexact)}."
    if 2 * inexact > np.sum(~numbers.missing & chosen):
        notes.append(f"{cause} That is most of them, so it counts as missing there.")
        return [None if lost else cell for cell, lost in zip(cells, numbers.inexact, strict=True)]
    notes.append(
        f"{cause} A result under the limit counts as the limit divided by the square root of 2, "
        "and one over it as the limit."
    )
    return cells


def _visits(count: int) -> str:
    return "1 visit" if count == 1 else f"{count} visits"
