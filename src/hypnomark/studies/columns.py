"""Which columns of a sheet are stored, and as what."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from hypnomark.errors import InputError, suggest
from hypnomark.evaluation.settings import AUTO, TargetSettings
from hypnomark.foundation.study import Study
from hypnomark.reading.results import Column, Results
from hypnomark.reading.sheets.names import role_of, split_header
from hypnomark.vault import Labels, Vault


def stored_names(study: Study) -> list[str]:
    """Return the names of the columns in the study's vault, if it has one."""
    labels = Vault.open(study.data).labels() if Vault.exists(study.data) else Labels()
    sheet = labels.sheet or Labels()
    return [column.name for column in (*labels.columns, *sheet.columns)]


def column_named(results: Results, name: str) -> Column:
    """Return the column of this name, which may be in any case and may include the unit."""
    for column in results.columns:
        if column.name.casefold() in (name.casefold(), split_header(name)[0].casefold()):
            return column
    remedy = suggest(name, [column.name for column in results.columns])
    raise InputError(f"{results.name}: it has no column `{name}`. {remedy[:600]}")


def is_covariate(column: Column, settings: TargetSettings) -> bool:
    """Return whether `targets.covariates` lists the column, or `auto` recognises it."""
    if AUTO in settings.listed and role_of(column.name, column.unit):
        return True
    listed = {name.casefold() for name in settings.listed}
    without_units = {split_header(name)[0].casefold() for name in settings.listed}
    return column.name.casefold() in listed | without_units


def to_store(
    results: Results, targets: Sequence[str], settings: TargetSettings, code: Callable[[str], str]
) -> Results:
    """Return the part of a sheet that is stored: its targets, covariates and batch codes.

    Without `targets`, every column is one. `code` turns a date into an anonymous batch code.
    """
    wanted = [column_named(results, name) for name in targets] if targets else results.columns
    covariates = [
        column
        for column in results.columns
        if column not in wanted and is_covariate(column, settings)
    ]
    kept = list(dict.fromkeys([*wanted, *covariates]))
    date_columns = []
    if settings.listed:
        date_columns = list(dict.fromkeys(name for row in results.rows for name in row.dates))
    rows = []
    for row in results.rows:
        values = {column.name: row.values[column.name] for column in kept}
        for name in date_columns:
            values[name] = code(row.dates[name]) if name in row.dates else None
        rows.append(replace(row, values=values))
    notes = results.notes
    if date_columns:
        listed = ", ".join(date_columns)
        notes += (f"Kept only as anonymous batch codes, for `targets.covariates`: {listed}.",)
    return replace(
        results,
        columns=(*kept, *(Column(name, None, "category") for name in date_columns)),
        rows=tuple(rows),
        covariates_only=(*(column.name for column in covariates), *date_columns),
        notes=notes,
    )


def described(labels: Labels, targets: Sequence[str], settings: TargetSettings) -> str:
    """Return the sentences that name a study's targets and covariates."""
    text = f"Targets: {', '.join(targets) or 'none yet; give --labels'}."
    covariates = [column.name for column in labels.columns if is_covariate(column, settings)]
    if covariates:
        text += f" Covariates: {', '.join(covariates)}."
    return text
