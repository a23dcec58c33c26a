"""Store what params.yaml needs from a sheet, whichever columns `--target` names."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from hypnomark.evaluation.cohort import condition_of
from hypnomark.evaluation.formulas import formulas_of, sheet_titles
from hypnomark.evaluation.visits import find_column
from hypnomark.params import Params, ScreeningParams
from hypnomark.reading.results import Results
from hypnomark.reading.sheets.crossover import crossover_of, design_of
from hypnomark.studies.columns import column_named, to_store


def needed_titles(params: Params | ScreeningParams) -> list[str]:
    """Return the titles in a sheet that the subgroup, formulas, hypotheses and families need."""
    formulas = formulas_of(params.targets.derived)
    titles = [formula.name for formula in formulas]
    titles += [hypothesis.target for hypothesis in params.hypotheses]
    if params.targets.family:
        titles.append(params.targets.family)
    if condition := condition_of(params.cohort.where):
        titles += condition.titles
    return sheet_titles(titles, formulas)


def sheet_targets(targets: Sequence[str], params: Params | ScreeningParams) -> list[str]:
    """Return those of the `--target` names that are not derived."""
    derived = [formula.column for formula in formulas_of(params.targets.derived)]
    return [name for name in targets if not find_column(derived, name)]


def sheet_to_store(
    results: Results,
    targets: Sequence[str],
    params: Params | ScreeningParams,
    code: Callable[[str], str],
) -> Results:
    """Return the part of a results sheet that is stored, in the way of `to_store`.

    A column that is stored only because params.yaml reads it is no target. Nor are a crossover's
    period and treatment, unless `targets` names them.
    """
    named = [column_named(results, name).name for name in sheet_targets(targets, params)]
    design = design_of(results.columns, results.rows)
    if targets:
        found = (find_column(results.columns, title) for title in needed_titles(params))
        needed = [*(column.name for column in found if column), *design.columns]
        stored = to_store(results, [*named, *needed] or targets, params.targets, code)
    else:
        changing = crossover_of(results.columns, results.rows).treatment
        needed = [name for name in (design.period, changing) if name]
        stored = to_store(results, (), params.targets, code)
    set_apart = [name for name in needed if name not in named]
    return replace(stored, covariates_only=(*dict.fromkeys([*stored.covariates_only, *set_apart]),))
