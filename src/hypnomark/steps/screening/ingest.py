"""Read a table of features into the vault."""

import hashlib
from dataclasses import replace

from hypnomark.errors import InputError
from hypnomark.reading import read_results
from hypnomark.reading.results import Row
from hypnomark.steps.ingest import IngestRequest, IngestSummary, column_named, opened
from hypnomark.steps.sources import table_source
from hypnomark.study import Study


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
        rows = [row if row.named else _named_by_content(row, target) for row in results.rows]
        summary.outcomes = intake.add_table(replace(results, rows=tuple(rows)), target)
    labels = intake.labels
    summary.holdings = (
        f"{len(labels.rows)} rows of {len(intake.labelled)} {'simulated ' * sources.simulated}"
        f"people, with {len(labels.columns) - 1} columns beside the target {target}."
    )
    return summary


def _named_by_content(row: Row, target: str) -> Row:
    """Without ids, a row is known by its features, so that a later table adds to this one."""
    cells = sorted((name.casefold(), repr(x)) for name, x in row.values.items() if name != target)
    return replace(row, participant=hashlib.sha256(repr(cells).encode()).hexdigest())
