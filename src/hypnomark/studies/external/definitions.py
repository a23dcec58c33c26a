"""Apply a study's `cohort.where` and `targets.derived` to another cohort's results."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from hypnomark.errors import InputError
from hypnomark.evaluation.cohort import WHERE, Cohort, condition_of, define_cohort
from hypnomark.evaluation.formulas import Formula, formulas_behind, formulas_of, sheet_titles
from hypnomark.evaluation.visits import Visits, find_column
from hypnomark.params import Params, ScreeningParams
from hypnomark.reading.results import Column
from hypnomark.reading.sheets.names import unit_key
from hypnomark.vault import Labels


@dataclass(frozen=True)
class CohortRules:
    """The subgroup, and those of the study's formulas that the other cohort's columns allow."""

    where: str | None
    formulas: Sequence[Formula]
    sheet_name: str
    notes: Sequence[str]
    """Sentences on the derived targets that cannot be computed."""

    def apply(self, visits: Visits) -> Cohort:
        """Choose the visits, and derive the targets. A column of a derived name is not used."""
        derived = [formula.column for formula in self.formulas]
        others = [column for column in visits.columns if not find_column(derived, column.name)]
        where = self.where if visits.rows else None  # The caller says why nobody is left.
        try:
            own = replace(visits, columns=others)
            return define_cohort(own, where, self.formulas, require_classes=False)
        except InputError as refusal:
            raise InputError(f"{self.sheet_name}: {refusal}") from None


def rules_for(
    params: Params | ScreeningParams,
    targets: Sequence[str],
    columns: Sequence[Column],
    stored: Labels,
    sheet_name: str,
) -> CohortRules:
    """Return the rules for the cohort that has these `columns`, or refuse one that cannot obey.

    A derived target whose columns it lacks is read from a column of that name, if it has one.
    """
    formulas = formulas_of(params.targets.derived)
    condition = condition_of(params.cohort.where)
    titles = condition.titles if condition else []
    wanted = formulas_behind([*targets, *titles, *params.targets.listed], formulas)
    computed: list[Formula] = []
    notes = []
    for formula in wanted:
        available = [*columns, *(earlier.column for earlier in computed)]
        if not (lacking := _lacking(formula.expression.titles, available)):
            computed.append(formula)
        elif find_column(columns, formula.name):
            notes.append(f"{formula.name} is read as the sheet gives it, which lacks {lacking}.")
        else:
            notes.append(f"{formula.name} cannot be derived, as the sheet lacks {lacking}.")
    if lacking := _lacking(titles, [*columns, *(formula.column for formula in computed)]):
        raise InputError(
            f"{sheet_name}: it lacks {lacking}, which `{WHERE}` in params.yaml needs to choose the "
            "people whom the models are meant for. Add that to the sheet."
        )

    study_columns = [*(stored.sheet or Labels()).columns, *stored.columns]
    for title in sheet_titles([*titles, *(formula.name for formula in computed)], computed):
        ours, theirs = find_column(study_columns, title), find_column(columns, title)
        if not (ours and theirs and ours.unit and theirs.unit):
            continue
        if unit_key(ours.unit) != unit_key(theirs.unit):
            raise InputError(
                f"{sheet_name}: {theirs.name} is in {theirs.unit}, and the expressions in "
                f"params.yaml are written for {ours.unit}. Convert the column."
            )
    return CohortRules(params.cohort.where, computed, sheet_name, notes)


def _lacking(titles: Sequence[str], columns: Sequence[Column]) -> str:
    return ", ".join(title for title in titles if not find_column(columns, title))
