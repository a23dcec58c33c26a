"""Pair recordings, or a table's rows, with their results."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from hypnomark.evaluation.questions import Visits
from hypnomark.reading.results import Column
from hypnomark.validation.table import MOST_CLASSES
from hypnomark.vault import Entry, LabelRow, Labels, Matcher


def recorded_visits(labels: Labels, entries: Sequence[Entry]) -> tuple[Visits, list[list[Entry]]]:
    """Those that have results, and each one's recordings.

    People are numbered as they appear in `entries`, whose order depends on the signals and not on
    the key.
    """
    matcher, people = Matcher(labels, (entry.visit for entry in entries)), dict[str, int]()
    visits: dict[tuple[str, str | None], tuple[LabelRow, list[Entry]]] = {}
    for entry in entries:
        if row := matcher.row_for(entry.participant, entry.visit):
            people.setdefault(entry.participant, len(people))
            visits.setdefault((entry.participant, row.visit), (row, []))[1].append(entry)
    recordings = [own for _, own in visits.values()]
    conditions = {
        "EEG reference": [_spelt(entry.reference for entry in own) for own in recordings],
        "sampling rate": [
            _spelt(round(c.sfreq) for e in own for c in e.channels) for own in recordings
        ],
    }
    rows, numbers = (
        [row for row, _ in visits.values()],
        np.array([people[x] for x, _ in visits], int),
    )
    return Visits(labels.columns, rows, numbers, labels.covariates_only, conditions), recordings


def _spelt(facts: Iterable[object]) -> str:
    return " ".join(sorted(set(map(str, facts))))


def with_results(table: Labels) -> tuple[Labels, Labels]:
    """The table's rows that have results, and those results: its own columns, and the sheet's."""
    sheet = table.sheet or Labels()
    matcher = Matcher(sheet, (row.visit for row in table.rows))
    pairs = [(row, matcher.row_for(row.participant, row.visit)) for row in table.rows]
    pairs = [(row, match) for row, match in pairs if match or table.targets]
    in_sheet = {column.name for column in sheet.columns}
    columns = [_as_target(c, table) if c.name in table.targets else c for c in table.columns]
    columns = [column for column in columns if column.name not in in_sheet]
    rows = [
        row.model_copy(update={"values": row.values | match.values, "beyond": match.beyond})
        if match
        else row
        for row, match in pairs
    ]
    others = [column.name for column in columns if column.name not in table.targets]
    return table.model_copy(update={"rows": tuple(row for row, _ in pairs)}), Labels(
        columns=(*columns, *sheet.columns),
        rows=tuple(rows),
        covariates_only=(*others, *sheet.covariates_only),
    )


def _as_target(column: Column, table: Labels) -> Column:
    """In a table, a few numbers are codes for classes."""
    distinct = {row.values.get(column.name) for row in table.rows} - {None}
    coded = len(distinct) <= MOST_CLASSES
    return replace(column, kind="category") if coded else column
