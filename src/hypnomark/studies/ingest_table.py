"""Read a table of features into the vault."""

import hashlib
from dataclasses import replace

from hypnomark.errors import InputError
from hypnomark.foundation.study import Study
from hypnomark.reading import read_results
from hypnomark.reading.results import Results, Row
from hypnomark.studies.ingest import IngestRequest, IngestSummary, column_named, opened
from hypnomark.studies.sources import table_source
from hypnomark.vault import Labels

_TELLING = 3


def ingest(study: Study, request: IngestRequest) -> IngestSummary:
    if request.labels or len(request.targets) > 1:
        raise InputError(
            f"{request.path}: a screening study takes one table that holds its one target. "
            "Run `hypnomark ingest TABLE --target COLUMN`."
        )
    sources, summary = table_source(str(request.path)), IngestSummary(items="Rows")
    assert sources.sheet
    results = read_results(sources.sheet, row_by_row=True, features=request.targets)
    with opened(study, sources, request) as intake:
        results = intake.without_withdrawn(results)
        summary.note(results.name, results.notes)
        wanted = request.targets[0] if request.targets else intake.labels.target
        if wanted is None:
            raise InputError(
                f"{results.name}: name the column to predict, as in "
                f"`--target {results.columns[-1].name}`."
            )
        target = column_named(results, wanted).name
        if intake.labels.rows and not all(row.named for row in results.rows):
            _require_same_naming(results, target, intake.labels)
        rows = [row if row.named else _named_by_content(row, target) for row in results.rows]
        summary.outcomes = intake.add_table(replace(results, rows=tuple(rows)), target)
    labels = intake.labels
    summary.holdings = (
        f"{len(labels.rows)} rows of {len(intake.labelled)} {'simulated ' * sources.simulated}"
        f"people, with {len(labels.columns) - 1} columns beside the target {target}."
    )
    return summary


def _fractions(row: Row) -> list[str]:
    return [name for name, x in row.values.items() if isinstance(x, float) and x % 1]


def _named_by_content(row: Row, target: str) -> Row:
    """Without ids, a row is known by its features, so that a later table adds to this one.

    Measurements alone name it where it has some, since any column of classes may become the target.
    """
    names = _fractions(row) if len(_fractions(row)) >= _TELLING else row.values.keys() - {target}
    cells = sorted((name.casefold(), repr(row.values[name])) for name in names)
    return replace(row, participant=hashlib.sha256(repr(cells).encode()).hexdigest())


def _require_same_naming(table: Results, target: str, stored: Labels) -> None:
    """Or each stored row would be there twice, in training and in test."""
    ours, theirs = ({c.name.casefold() for c in side.columns} for side in (table, stored))
    retargeted = target.casefold() != (stored.target or "").casefold()
    if ours != theirs or (retargeted and any(len(_fractions(r)) < _TELLING for r in table.rows)):
        raise InputError(
            f"{table.name}: its columns or target differ from the stored table's, and without a "
            "`Participant` column its rows cannot be matched. Ingest it into a new study."
        )
