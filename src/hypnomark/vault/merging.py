"""Merge a later sheet into the stored results."""

from dataclasses import replace

from hypnomark.errors import InputError
from hypnomark.reading.results import Results, Value
from hypnomark.reading.sheets.names import split_header
from hypnomark.vault.catalog import LabelRow, Labels

_Cells = dict[str, tuple[Value, str | None]]
"""Column -> a value, and the side on which it is beyond the assay's limit."""


def merged(stored: Labels, results: Results) -> Labels:
    """`results` names people and visits by pseudonym. Its cells replace the stored ones."""
    spellings = {column.name.casefold(): column.name for column in stored.columns}
    names = {c.name: spellings.get(c.name.casefold(), c.name) for c in results.columns}
    rows: dict[tuple[str, str | None], _Cells] = {
        (row.participant, row.visit): {k: (x, row.beyond.get(k)) for k, x in row.values.items()}
        for row in stored.rows
    }
    new = {(row.participant, row.visit): row for row in results.rows}
    columns = {column.name: column for column in stored.columns}
    for column in (replace(column, name=names[column.name]) for column in results.columns):
        before = columns.get(column.name, column)
        if not before.unit and split_header(before.name)[1]:  # Its name holds the unit.
            column = replace(column, unit=None)
        others = (
            cells.get(column.name, [None])[0] for who, cells in rows.items() if who not in new
        )
        if before != column and any(value is not None for value in others):
            raise InputError(
                f"{results.name}: {column.name} is a {column.kind} in "
                f"{column.unit or 'no unit'}, but the study holds other people's as a "
                f"{before.kind} in {before.unit or 'no unit'}. Convert the column, or "
                "ingest one sheet that lists everybody."
            )
        columns[column.name] = column
    visits: dict[str, list[str | None]] = {}
    for person, visit in rows:
        visits.setdefault(person, []).append(visit)
    for (person, visit), row in new.items():
        cells = {
            names[k]: (x, row.beyond.get(k)) for k, x in row.values.items() if k not in row.absent
        }
        if visit is None and len(visits.get(person, ())) == 1:
            only = rows[person, visits[person][0]]  # A correction need not repeat the visit.
            only.update({name: x for name, x in cells.items() if name in only})
            cells = {name: x for name, x in cells.items() if name not in only}
        if cells:
            rows.setdefault((person, visit), {}).update(cells)
    # A column that was ever given as a target stays one.
    targets = {*spellings.values()} - {*stored.covariates_only}
    targets |= {names[name] for name in names if name not in results.covariates_only}
    return Labels(
        columns=tuple(columns.values()),
        rows=tuple(
            LabelRow(
                participant=person,
                visit=visit,
                values={name: value for name, (value, _) in cells.items()},
                beyond={name: side for name, (_, side) in cells.items() if side},
            )
            for (person, visit), cells in rows.items()
        ),
        covariates_only=tuple(name for name in columns if name not in targets),
    )
