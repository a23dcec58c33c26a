"""Check a table's columns and rows with Great Expectations, and set aside those that fail."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from hypnomark.artifacts.build import Build, CheckedTable
from hypnomark.errors import InputError, suggest
from hypnomark.evaluation.questions import Questions, Visits, table_questions
from hypnomark.evaluation.sample import renumber
from hypnomark.evaluation.visits import with_results
from hypnomark.foundation import atomic
from hypnomark.foundation.arrays import Integers
from hypnomark.foundation.progress import say
from hypnomark.foundation.study import Study
from hypnomark.models.recipe import Feature
from hypnomark.models.tabular import encode
from hypnomark.params import ScreeningParams
from hypnomark.reading.results import Column
from hypnomark.validation.summary import TableSummary
from hypnomark.validation.table import column_facts, column_rules, row_rules
from hypnomark.vault import Labels

_TWIN_COLUMNS = 10


def run(study: Study, params: ScreeningParams) -> None:
    from hypnomark.validation.suite import check_tables

    build, settings = Build(study), params.table
    stored = build.vault.labels()
    labels, results = with_results(stored)
    if not labels.rows:
        raise InputError(
            f"{study.data}: no row of a table has results yet. Run `hypnomark ingest TABLE "
            "--target COLUMN`, or `hypnomark ingest TABLE --labels SHEET`."
        )
    rows, numbers = [row.values for row in labels.rows], dict[str, int]()
    people = np.array([numbers.setdefault(row.participant, len(numbers)) for row in labels.rows])
    targets = [question.target for question in _learnable(study, results, people, params).asked]
    excluded, trusted = (_named(labels, settings, key) for key in ("exclude", "keep"))
    excluded |= {*labels.targets, *labels.covariates_only}
    columns = [column for column in labels.columns if column.name not in excluded]

    truths = [(target.levels, target.values) for target in targets]
    about_columns = [column_facts(c, [row.get(c.name) for row in rows], truths) for c in columns]
    of_columns, of_rows = (f(settings.max_missing_share) for f in (column_rules, row_rules))
    sound = [
        c
        for c, facts in zip(columns, about_columns, strict=True)
        if all(r.holds(facts[r.fact]) for r in of_columns)
    ]
    about_rows = [
        {
            "has_target": known,
            "missing_features": sum(row.get(c.name) is None for c in sound) / max(1, len(sound)),
        }
        for row, known in zip(rows, np.any([t.known for t in targets], axis=0), strict=True)
    ]
    verdicts = check_tables(
        {"columns": (about_columns, of_columns), "rows": (about_rows, of_rows)},
        study.reports / "data_docs",
    )
    aside = {
        c.name: b[0]
        for c, b in zip(columns, verdicts["columns"], strict=True)
        if b and c.name not in trusted
    }
    for rule in dict.fromkeys(aside.values()):
        names = [name for name in aside if aside[name] == rule]
        more = f" and {len(names) - 8} more" * (len(names) > 8)
        say(f"Warning: set aside, as it {rule.reason}: {', '.join(names[:8])}{more}. {rule.remedy}")
    inputs = [f for c in columns if c.name not in aside for f in _features(c, labels)]
    kept = np.flatnonzero([not broken for broken in verdicts["rows"]])
    failures = Counter(broken[0].reason for broken in verdicts["rows"] if broken)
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
    table = encode([rows[k] for k in kept], inputs)
    person = _joined_by_twin_rows(table, people[kept])
    results = results.model_copy(update={"rows": tuple(results.rows[k] for k in kept)})
    questions = _learnable(study, results, person, params)
    for note in (
        *questions.notes,
        *(f"Skipped {s.target}: {s.reason}." for s in questions.skipped),
    ):
        say(note)

    summary = TableSummary(
        rows=len(rows),
        without_results=len(stored.rows) - len(rows),
        kept=len(kept),
        columns=len(columns) - len(aside),
        set_aside=failures,
        columns_set_aside={name: rule.reason for name, rule in aside.items()},
    )
    checked = CheckedTable(
        results=results,
        inputs=tuple(inputs),
    )
    build.file(build.validation).write(checked, {"inputs": table, "person": person})
    atomic.write(study.metrics / "validation.json", summary.model_dump_json(indent=2) + "\n")
    say(f"{len(kept)} of {len(rows)} rows and {summary.columns} columns kept.{reasons}")


def _learnable(
    study: Study, results: Labels, people: Integers, params: ScreeningParams
) -> Questions:
    if not (found := table_questions(Visits.of(results, people), params.targets)).asked:
        reasons = "".join(f"\n  {s.target} cannot be learnt: {s.reason}." for s in found.skipped)
        raise InputError(
            f"{study.data}: no model can be trained. Ingest more people, or the table again with "
            f"another --target.{reasons}"
        )
    return found


def _named(labels: Labels, settings: object, key: str) -> set[str]:
    columns = {column.name.casefold(): column.name for column in labels.columns}
    for name in getattr(settings, key):
        if name.casefold() not in columns:
            remedy = suggest(name, columns.values())[:600]
            raise InputError(f"params.yaml: `table.{key}`: there is no column `{name}`. {remedy}")
    return {columns[name.casefold()] for name in getattr(settings, key)}


def _features(column: Column, labels: Labels) -> Sequence[Feature]:
    if column.kind == "number":
        return [Feature(column=column.name, unit=column.unit)]
    classes = {str(x) for row in labels.rows if (x := row.values.get(column.name)) is not None}
    return [Feature(column=column.name, equals=name) for name in sorted(classes)]


def _joined_by_twin_rows(table: np.ndarray, people: np.ndarray) -> np.ndarray:
    """One row under two names is one person, who must not be in training and test at once."""
    if np.count_nonzero((np.nan_to_num(table) % 1).any(axis=0)) >= _TWIN_COLUMNS:
        first: dict[bytes, int] = {}
        before = len(set(people))
        for index, row in enumerate(table):
            twin = people[first.setdefault(row.tobytes(), index)]
            people = np.where(people == people[index], twin, people)
        if joined := before - len(set(people)):
            say(f"Warning: {joined} people repeat another's row exactly, and count as that person.")
    return renumber(people)
