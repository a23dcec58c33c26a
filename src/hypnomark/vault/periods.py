"""Keep a crossover's periods apart in the stored results, and record what they are called."""

from dataclasses import replace

from hypnomark.reading.results import Results
from hypnomark.reading.sheets.crossover import (
    MOST_ARMS,
    Design,
    PersonRow,
    VisitPseudonym,
    crossover_of,
    design_of,
    key_of,
)
from hypnomark.vault.catalog import LabelRow, Labels
from hypnomark.vault.merging import merged


def with_sheet(stored: Labels, results: Results, pseudonym: VisitPseudonym) -> Labels:
    """Return the stored results with a sheet added. `results` names people by pseudonym."""
    stored, results = _with_periods_as_visits(stored, results, pseudonym)
    labels = merged(stored, results)
    design = design_of(labels.columns, labels.rows)
    aliases = {}
    for column in design.columns:
        # A recording of a period that the sheet does not list yet must not get another's results.
        unlisted = map(float, range(1, MOST_ARMS + 1)) if column == design.period else ()
        for cell in dict.fromkeys([*unlisted, *(row.values.get(column) for row in labels.rows)]):
            if alias := pseudonym(design.alias_of(column, cell) or None):
                aliases[alias] = (column, key_of(cell))
    return labels.model_copy(update={"visit_aliases": aliases})


def _with_periods_as_visits(
    stored: Labels, results: Results, pseudonym: VisitPseudonym
) -> tuple[Labels, Results]:
    """Give a visit to the rows of a crossover's sheet that listed only one period.

    Such rows name no visit, so the next period's results would otherwise replace them.
    """
    rows: list[PersonRow] = [*stored.rows, *results.rows]
    together = crossover_of(results.columns, rows)
    # A new value in only one of the two columns may be a correction.
    design = together if len(together.columns) == 2 else Design()
    for side in (stored, results):
        if not design.columns:
            design = crossover_of(results.columns, side.rows)
    if not design.columns or not design.names_the_visits(rows, pseudonym):
        return stored, results

    taken = {(row.participant, row.visit) for row in stored.rows}
    stored_rows: list[LabelRow] = []
    for old in stored.rows:
        visit = old.visit or pseudonym(design.visit_of(old.values))
        is_free = (old.participant, visit) not in taken
        stored_rows.append(old.model_copy(update={"visit": visit}) if is_free else old)
    new_rows = tuple(
        replace(new, visit=new.visit or pseudonym(design.visit_of(new.values)))
        for new in results.rows
    )
    return stored.model_copy(update={"rows": tuple(stored_rows)}), replace(results, rows=new_rows)
