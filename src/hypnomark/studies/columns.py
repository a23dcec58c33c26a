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
    labels = Vault.open(study.data).labels() if Vault.exists(study.data) else Labels()
    return [column.name for own in (labels, labels.sheet) if own for column in own.columns]


def column_named(results: Results, name: str) -> Column:
    for column in results.columns:
        if column.name.casefold() in (name.casefold(), split_header(name)[0].casefold()):
            return column
    remedy = suggest(name, [column.name for column in results.columns])
    raise InputError(f"{results.name}: it has no column `{name}`. {remedy[:600]}")


def is_covariate(column: Column, settings: TargetSettings) -> bool:
    listed = {x.casefold() for name in settings.listed for x in (name, split_header(name)[0])}
    automatic = AUTO in settings.listed and role_of(column.name, column.unit)
    return bool(automatic or column.name.casefold() in listed)


def to_store(
    results: Results, targets: Sequence[str], settings: TargetSettings, code: Callable[[str], str]
) -> Results:
    """The targets, or all columns if none is named; the covariates; and dates as batch codes."""
    wanted = [column_named(results, name) for name in targets] or results.columns
    others = [c for c in results.columns if c not in wanted and is_covariate(c, settings)]
    dated = dict.fromkeys(name for row in results.rows for name in row.dates if settings.listed)
    kept = list(dict.fromkeys([*wanted, *others]))
    rows = (
        replace(
            row,
            values={column.name: row.values[column.name] for column in kept}
            | {name: code(row.dates[name]) if name in row.dates else None for name in dated},
        )
        for row in results.rows
    )
    note = f"Kept only as anonymous batch codes, for `targets.covariates`: {', '.join(dated)}."
    return replace(
        results,
        columns=(*kept, *(Column(name, None, "category") for name in dated)),
        rows=tuple(rows),
        covariates_only=(*(column.name for column in others), *dated),
        notes=results.notes + (note,) * bool(dated),
    )


def described(labels: Labels, targets: Sequence[str], settings: TargetSettings) -> str:
    covariates = ", ".join(c.name for c in labels.columns if is_covariate(c, settings))
    return f"Targets: {', '.join(targets) or 'none yet; give --labels'}." + (
        f" Covariates: {covariates}." if covariates else ""
    )
