"""Check a table's columns and rows with Great Expectations, and set aside those that fail."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from hypnomark.artifacts.build import Build, CheckedTable
from hypnomark.artifacts.selection import select
from hypnomark.errors import InputError, suggest
from hypnomark.evaluation.formulas import formulas_of, sheet_titles
from hypnomark.evaluation.questions import Questions, questions_of, table_questions
from hypnomark.evaluation.sample import renumber
from hypnomark.evaluation.visits import Visits, find_column, with_results
from hypnomark.foundation import atomic
from hypnomark.foundation.arrays import Integers
from hypnomark.foundation.progress import say
from hypnomark.foundation.study import Study
from hypnomark.models.recipe import Feature
from hypnomark.models.tabular import encode
from hypnomark.params import ScreeningParams
from hypnomark.reading.results import Column
from hypnomark.reading.sheets.crossover import crossover_of
from hypnomark.validation.contract import Rule
from hypnomark.validation.summary import TableSummary
from hypnomark.validation.table import column_facts, column_rules, row_rules
from hypnomark.vault import Labels

_TWIN_COLUMNS = 10
"""With this many columns of fractions, two people's rows are not identical by chance."""
_MOST_LISTED = 8
_IN_A_FORMULA = Rule(
    "in_a_formula", 0, 0, "is part of a derived target", "A model would only learn the formula."
)
_OF_THE_DESIGN = Rule(
    "of_the_design",
    0,
    0,
    "is a crossover's period or treatment",
    "To use it as a feature, list it under `table.keep`.",
)


def run(study: Study, params: ScreeningParams) -> None:
    """Write the usable rows and columns as a matrix, or fail if too many rows are unusable."""
    build = Build(study)
    stored = build.vault.labels()
    labels, results = with_results(stored)
    if not labels.rows:
        raise InputError(
            f"{study.data}: no row of a table has results yet. Run `hypnomark ingest TABLE "
            "--target COLUMN`, or `hypnomark ingest TABLE --labels SHEET`."
        )
    without_results = len(stored.rows) - len(labels.rows)
    numbers: dict[str, int] = {}
    people = np.array([numbers.setdefault(row.participant, len(numbers)) for row in labels.rows])
    cohort, selection = select(Visits.of(results, people), params, (stored.sheet or stored).rows)
    labels = labels.model_copy(update={"rows": tuple(labels.rows[k] for k in cohort.places)})
    results = results.model_copy(
        update={"columns": tuple(cohort.visits.columns), "rows": tuple(cohort.visits.rows)}
    )
    people = cohort.visits.person_of_visit
    rows = [row.values for row in labels.rows]
    questions = _learnable(study, results, people, params)
    excluded = _columns_named(labels, params.table.exclude, "table.exclude")
    excluded |= {*labels.targets, *labels.covariates_only}
    trusted = _columns_named(labels, params.table.keep, "table.keep")
    columns = [column for column in labels.columns if column.name not in excluded]

    broken_by_column, broken_by_row = _check(study, params, columns, labels, questions)
    set_aside = _no_inputs(columns, labels, questions, params, trusted)
    for column, broken in zip(columns, broken_by_column, strict=True):
        if broken and column.name not in trusted:
            set_aside.setdefault(column.name, broken[0])
    _warn_of_columns(set_aside)
    inputs: list[Feature] = []
    for column in columns:
        if column.name not in set_aside:
            inputs += _features(column, labels)
    kept = np.flatnonzero([not broken for broken in broken_by_row])
    failures = Counter(broken[0].reason for broken in broken_by_row if broken)
    reasons = "".join(f"\n  {count}: the row {reason}." for reason, count in failures.items())
    if not inputs:
        raise InputError(
            f"{study.data}: no column is left to learn from. See `table` in params.yaml."
        )
    if failures.total() > params.validation.max_failed_share * len(rows):
        raise InputError(
            f"{study.data}: {failures.total()} of {len(rows)} rows cannot be used, more than "
            f"`validation.max_failed_share` in params.yaml allows.{reasons}"
        )

    table = encode([rows[index] for index in kept], inputs)
    person = _joined_by_twin_rows(table, people[kept])
    results = results.model_copy(update={"rows": tuple(results.rows[index] for index in kept)})
    questions = _learnable(study, results, person, params)
    for note in questions.notes:
        say(note)
    for skipped in questions.skipped:
        say(f"Skipped {skipped.target}: {skipped.reason}.")

    summary = TableSummary(
        rows=len(rows),
        without_results=without_results,
        kept=len(kept),
        columns=len(columns) - len(set_aside),
        set_aside=failures,
        columns_set_aside={name: rule.reason for name, rule in set_aside.items()},
    )
    checked = CheckedTable(
        results=results,
        inputs=tuple(inputs),
        values=table,
        person=person,
        selection=selection,
        notes=cohort.notes,
    )
    build.file(build.validation).write(checked)
    atomic.write(study.metrics / "validation.json", summary.model_dump_json(indent=2) + "\n")
    say(f"{len(kept)} of {len(rows)} rows and {summary.columns} columns kept.{reasons}")


def _no_inputs(
    columns: Sequence[Column],
    labels: Labels,
    questions: Questions,
    params: ScreeningParams,
    trusted: set[str],
) -> dict[str, Rule]:
    """Return the columns that the study's design keeps from the models, whatever they hold."""
    design = crossover_of(columns, labels.rows)
    set_aside = {name: _OF_THE_DESIGN for name in design.columns if name not in trusted}
    formulas = formulas_of(params.targets.derived)
    asked = {question.target.name for question in questions.asked}
    derived = [formula.name for formula in formulas if formula.name in asked]
    for title in sheet_titles(derived, formulas):
        if column := find_column(columns, title):
            set_aside[column.name] = _IN_A_FORMULA
    return set_aside


def _check(
    study: Study,
    params: ScreeningParams,
    columns: Sequence[Column],
    labels: Labels,
    questions: Questions,
) -> tuple[list[list[Rule]], list[list[Rule]]]:
    """Return the rules that each column breaks, and those that each row breaks."""
    from hypnomark.validation.suite import check_tables

    rules_for_columns = column_rules(params.table.max_missing_share)
    rules_for_rows = row_rules(params.table.max_missing_share)
    targets = [question.target for question in questions.asked]
    truths = [(target.levels, target.values) for target in targets]

    facts_by_column = []
    usable_columns = []
    for column in columns:
        facts = column_facts(column, [row.values.get(column.name) for row in labels.rows], truths)
        facts_by_column.append(facts)
        if all(rule.holds(facts[rule.fact]) for rule in rules_for_columns):
            usable_columns.append(column.name)

    facts_by_row = []
    any_target_known = np.any([target.known for target in targets], axis=0)
    for row, has_target in zip(labels.rows, any_target_known, strict=True):
        missing = sum(row.values.get(name) is None for name in usable_columns)
        facts_by_row.append(
            {"has_target": has_target, "missing_features": missing / max(1, len(usable_columns))}
        )

    broken = check_tables(
        {"columns": (facts_by_column, rules_for_columns), "rows": (facts_by_row, rules_for_rows)},
        study.reports / "data_docs",
    )
    return broken["columns"], broken["rows"]


def _warn_of_columns(set_aside: Mapping[str, Rule]) -> None:
    """Print one warning for each rule, with the columns that it set aside."""
    for rule in dict.fromkeys(set_aside.values()):
        names = [name for name, broken in set_aside.items() if broken == rule]
        listed = ", ".join(names[:_MOST_LISTED])
        if len(names) > _MOST_LISTED:
            listed += f" and {len(names) - _MOST_LISTED} more"
        say(f"Warning: set aside, as it {rule.reason}: {listed}. {rule.remedy}")


def _learnable(
    study: Study, results: Labels, people: Integers, params: ScreeningParams
) -> Questions:
    """Return the targets that can be learnt from these rows, or else those that can be tested.

    The association table needs fewer people in a class than a model does, so only a study without
    either is refused here.
    """
    visits = Visits.of(results, people)
    questions = table_questions(visits, params.targets)
    if not questions.asked:
        questions = questions_of(visits, params.targets)
    if not questions.asked:
        reasons = "".join(
            f"\n  {skipped.target} cannot be learnt: {skipped.reason}."
            for skipped in questions.skipped
        )
        raise InputError(
            f"{study.data}: no model can be trained, and no association tested. Ingest more "
            f"people, or the table again with another --target.{reasons}"
        )
    return questions


def _columns_named(labels: Labels, names: Sequence[str], key: str) -> set[str]:
    """Return the stored spelling of the columns that params.yaml lists under `key`."""
    columns = {column.name.casefold(): column.name for column in labels.columns}
    for name in names:
        if name.casefold() not in columns:
            remedy = suggest(name, columns.values())[:600]
            raise InputError(f"params.yaml: `{key}`: there is no column `{name}`. {remedy}")
    return {columns[name.casefold()] for name in names}


def _features(column: Column, labels: Labels) -> Sequence[Feature]:
    """Return one feature for a column of numbers, or an indicator for each class of another."""
    if column.kind == "number":
        return [Feature(column=column.name, unit=column.unit)]
    cells = (row.values.get(column.name) for row in labels.rows)
    classes = {str(cell) for cell in cells if cell is not None}
    return [Feature(column=column.name, equals=name) for name in sorted(classes)]


def _joined_by_twin_rows(table: np.ndarray, people: np.ndarray) -> np.ndarray:
    """Return each row's person, counting people who have an identical row as one.

    One person under two names would otherwise be in training and test at once.
    """
    if np.count_nonzero((np.nan_to_num(table) % 1).any(axis=0)) >= _TWIN_COLUMNS:
        first: dict[bytes, int] = {}
        before = len(set(people))
        for index, row in enumerate(table):
            twin = people[first.setdefault(row.tobytes(), index)]
            people = np.where(people == people[index], twin, people)
        if joined := before - len(set(people)):
            say(f"Warning: {joined} people repeat another's row exactly, and count as that person.")
    return renumber(people)
