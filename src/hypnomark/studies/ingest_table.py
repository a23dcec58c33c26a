"""Read a table of features into the vault."""

import hashlib
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

from hypnomark.errors import InputError
from hypnomark.foundation.study import Study
from hypnomark.params import ScreeningParams
from hypnomark.reading import participant_key, read_results
from hypnomark.reading.results import Results, Row
from hypnomark.reading.source import Source
from hypnomark.studies.columns import column_named, described, stored_names, to_store
from hypnomark.studies.ingest import IngestRequest, IngestSummary, opened
from hypnomark.studies.sources import table_source
from hypnomark.vault import Intake, Labels, Matcher

_TELLING = 3


def ingest(study: Study, params: ScreeningParams, request: IngestRequest) -> IngestSummary:
    sources, summary = table_source(str(request.path)), IngestSummary(items="Rows")
    assert sources.sheet
    own_targets = () if request.labels else request.targets
    known = [*stored_names(study), *request.targets]
    read = partial(read_results, sources.sheet, id_column=request.id_column, known=known)
    table = read(row_by_row=True, features=own_targets)
    given = table_source(str(request.labels)).sheet if request.labels else None
    sheet = read_beside(table, given, request.id_column, known) if given else None
    summary.id_column = (sheet or table).id_column
    with opened(study, sources, request) as intake:
        stored = intake.labels.sheet
        if not sheet and stored and _is_of_results(table, stored, intake.labels):
            sheet = read()
        else:
            table = to_store(table, (), params.targets, intake.batch_code)
            _add_table(intake, table, own_targets, sheet, summary)
        if sheet:
            sheet = to_store(sheet, request.targets, params.targets, intake.batch_code)
            intake.add_sheet(sheet := intake.without_withdrawn(sheet))
            summary.note(sheet.name, sheet.notes)
    labels = intake.labels
    results, targets = labels.sheet or labels, list(labels.targets)
    if labels.sheet:
        targets += [c.name for c in results.columns if c.name not in results.covariates_only]
        _list_unmatched(intake, table, sheet, summary)
    features = len(labels.columns) - len(labels.targets) - len(labels.covariates_only)
    summary.holdings = (
        f"{len(labels.rows)} rows of {len(intake.labelled)} {'simulated ' * sources.simulated}"
        f"people, with {features} features. {described(results, targets, params.targets)}"
    )
    return summary


def read_beside(
    table: Results, sheet: Source, id_column: str | None, known: Collection[str]
) -> Results:
    """The results sheet of a table, by the id column that fits its rows."""
    names = {row.participant for row in table.rows}

    def matches(ids: Collection[str]) -> tuple[int, int]:
        keys = set(map(participant_key, ids)) & set(map(participant_key, names))
        return len(keys), len(names & set(ids))

    return read_results(sheet, id_column=id_column, matches=matches, known=known)


def _is_of_results(table: Results, sheet: Labels, features: Labels) -> bool:
    """A later sheet, given alone, must not replace the features of the people that it lists."""
    names = {column.name.casefold() for column in table.columns}
    ours, theirs = ({c.name.casefold() for c in side.columns} for side in (sheet, features))
    return not names & (theirs - ours)


def _add_table(
    intake: Intake,
    table: Results,
    named: Sequence[str],
    sheet: Results | None,
    summary: IngestSummary,
) -> None:
    table = intake.without_withdrawn(table)
    summary.note(table.name, table.notes)
    targets = list(
        dict.fromkeys(column_named(table, x).name for x in named or intake.labels.targets)
    )
    if sheet or intake.labels.sheet:
        require_matchable(table, sheet)
    elif not targets:
        raise InputError(
            f"{table.name}: name the column to predict, as in `--target "
            f"{table.columns[-1].name}`, or give a results sheet with `--labels SHEET`."
        )
    if intake.labels.rows and not all(row.named for row in table.rows):
        _require_same_naming(table, targets, intake.labels)
    rows = [row if row.named else _named_by_content(row, targets) for row in table.rows]
    summary.outcomes = intake.add_table(replace(table, rows=tuple(rows)), *targets)


def require_matchable(table: Results, sheet: Results | None) -> None:
    if not all(row.named for row in table.rows):
        raise InputError(
            f"{table.name}: its rows name nobody, so they cannot be matched with a results sheet. "
            "Add a `Participant` column."
        )
    visits = Counter(participant_key(row.participant) for row in (sheet.rows if sheet else ()))
    for row in table.rows:
        if row.stated_visit is None and visits[participant_key(row.participant)] > 1:
            raise InputError(
                f"{table.name}: the sheet has several visits of {row.participant}, and row "
                f"{row.number} here does not say which it is. Add a `Visit` column."
            )


def _list_unmatched(
    intake: Intake, table: Results, sheet: Results | None, summary: IngestSummary
) -> None:
    labels = intake.labels
    matcher = Matcher(labels.sheet or Labels(), (row.visit for row in labels.rows))
    lacking = {r.participant for r in labels.rows if not matcher.row_for(r.participant, r.visit)}
    summary.without_labels = sorted(
        {row.participant for row in table.rows if intake.pseudonym(row.participant) in lacking}
    )
    listed = {row.participant for row in sheet.rows} if sheet else set()
    measured = intake.labelled
    summary.without_eeg = sorted(x for x in listed if intake.pseudonym(x) not in measured)


def _fractions(row: Row) -> list[str]:
    return [name for name, x in row.values.items() if isinstance(x, float) and x % 1]


def _named_by_content(row: Row, targets: Sequence[str]) -> Row:
    """Without ids, a row is known by its features, so that a later table adds to this one.

    Measurements alone name it where it has some, since any column of classes may become the target.
    """
    names = (
        _fractions(row)
        if len(_fractions(row)) >= _TELLING
        else row.values.keys() - {*targets, *row.dates}
    )
    cells = sorted((name.casefold(), repr(row.values[name])) for name in names)
    return replace(row, participant=hashlib.sha256(repr(cells).encode()).hexdigest())


def _require_same_naming(table: Results, targets: Sequence[str], stored: Labels) -> None:
    """Or each stored row would be there twice, in training and in test."""
    ours, theirs = (
        {c.name.casefold() for c in side.columns if c.name not in side.covariates_only}
        for side in (table, stored)
    )
    retargeted = {*map(str.casefold, targets)} != {*map(str.casefold, stored.targets)}
    if ours != theirs or (retargeted and any(len(_fractions(r)) < _TELLING for r in table.rows)):
        raise InputError(
            f"{table.name}: its columns or target differ from the stored table's, and without a "
            "`Participant` column its rows cannot be matched. Ingest it into a new study."
        )
