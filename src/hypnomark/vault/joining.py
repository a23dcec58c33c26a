"""Join two versions of a vault's catalog and results that grew from one.

What one side changed is taken. Where both changed one thing, the first side's stays, with a note.
"""

from collections import Counter
from collections.abc import Hashable, Mapping
from typing import TypeVar

from hypnomark.errors import InputError
from hypnomark.reading.results import Value
from hypnomark.vault.catalog import Catalog, Entry, LabelRow, Labels
from hypnomark.vault.copies import lacking, united
from hypnomark.vault.duplicates import Sketches

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")
_Cells = dict[tuple[str, str | None, str], tuple[Value, str | None]]


def joined_catalog(base: Catalog, ours: Catalog, theirs: Catalog) -> tuple[Catalog, list[str]]:
    """Return the three-way merge of two catalogs, and notes on their conflicts."""
    withdrawn, _ = _join(*(dict.fromkeys(side.withdrawn, True) for side in (base, ours, theirs)))
    our_entries, their_entries = _by_fingerprint(ours), _by_fingerprint(theirs)
    entries, conflicts = _join(_by_fingerprint(base), our_entries, their_entries)
    for key in conflicts:
        entries[key] = united(our_entries[key], their_entries[key])
    sketches = Sketches()
    for key in entries.keys() & our_entries.keys():
        sketches.add(key, entries[key].sketch)
    for key in entries.keys() - our_entries.keys():
        if twins := sketches.twins(entries[key].sketch):  # One night, exported twice.
            duplicate = entries.pop(key)
            night = entries[twins[0]] = united(entries[twins[0]], duplicate)
            if duplicate.participant != night.participant or lacking(night, duplicate):
                conflicts.append(key)
    kept = tuple(
        entry for _, entry in sorted(entries.items()) if entry.participant not in withdrawn
    )
    notes = []
    if conflicts:
        notes.append(
            f"{len(conflicts)} recordings are on both sides, with another name, visit, rate, "
            "scoring or set of channels. One of each is kept: ingest the right files again, with "
            "--reassign for a name."
        )
    return ours.model_copy(update={"entries": kept, "withdrawn": tuple(sorted(withdrawn))}), notes


def joined_labels(base: Labels, ours: Labels, theirs: Labels) -> tuple[Labels, list[str]]:
    """Return the three-way merge of two sets of results, and notes on their conflicts.

    Timed results are left to `joined_samples`, which needs the catalogs too.
    """
    spellings: dict[str, str] = {}
    for labels in (base, theirs, ours):  # The last spelling of a column wins.
        spellings |= {column.name.casefold(): column.name for column in labels.columns}
    base_side, our_side, their_side = (_Side(labels, spellings) for labels in (base, ours, theirs))
    _require_same_units(base_side, our_side, their_side)

    cells, conflicts = _join(base_side.cells, our_side.cells, their_side.cells)
    rows: dict[tuple[str, str | None], LabelRow] = {}
    for (person, visit, name), (value, beyond) in cells.items():
        row = rows.setdefault((person, visit), LabelRow(participant=person, visit=visit, values={}))
        row.values[name] = value
        if beyond:
            row.beyond[name] = beyond
    notes = [
        f"{count} values of {name} differ between the sides. One of each is kept: ingest the "
        "right sheet again."
        for name, count in Counter(name for _, _, name in conflicts).items()
    ]
    sheet = None
    if ours.sheet or theirs.sheet:
        sheets = (labels.sheet or Labels() for labels in (base, ours, theirs))
        sheet, sheet_notes = joined_labels(*sheets)
        notes += sheet_notes
    columns, _ = _join(base_side.columns, our_side.columns, their_side.columns)
    targets = our_side.targets | their_side.targets
    decides_targets = theirs if ours.targets == base.targets else ours
    joined = Labels(
        columns=tuple(columns.values()),
        rows=tuple(rows.values()),
        target=decides_targets.target,
        more_targets=decides_targets.more_targets,
        covariates_only=tuple(name for name in columns if name not in targets),
        visit_aliases={
            alias: (spellings[column.casefold()], key)
            for alias, (column, key) in (theirs.visit_aliases | ours.visit_aliases).items()
        },
        sheet=sheet,
    )
    return joined, notes


class _Side:
    """One version of the results, with its columns under the spelling that all versions share."""

    def __init__(self, labels: Labels, spellings: Mapping[str, str]):
        self.columns = {spellings[column.name.casefold()]: column for column in labels.columns}
        self.targets = {
            name
            for name, column in self.columns.items()
            if column.name not in labels.covariates_only
        }
        self.cells = _cells(labels, spellings)

    def leaves_alone(self, name: str, base: "_Side") -> bool:
        """Return whether a column has the unit that it has in `base`, and no new value."""
        cells = {key: cell for key, cell in self.cells.items() if key[2] == name}
        return self.columns[name] == base.columns.get(name) and cells.items() <= base.cells.items()


def _require_same_units(base: _Side, ours: _Side, theirs: _Side) -> None:
    """Refuse a column that both sides changed and that they hold in different units."""
    for name in ours.columns.keys() & theirs.columns.keys():
        our, their = ours.columns[name], theirs.columns[name]
        if (our.kind, our.unit) == (their.kind, their.unit):
            continue
        if not (ours.leaves_alone(name, base) or theirs.leaves_alone(name, base)):
            raise InputError(
                f"data.dvc: {name} is a {our.kind} in {our.unit or 'no unit'} on one side, and a "
                f"{their.kind} in {their.unit or 'no unit'} on the other. Abort git's merge or "
                "rebase, ingest your sheet in the other unit, commit, and pull again."
            )


def _join(
    base: Mapping[K, V], ours: Mapping[K, V], theirs: Mapping[K, V]
) -> tuple[dict[K, V], list[K]]:
    """Return the three-way merge of two mappings, and the keys that they changed differently.

    A change wins over a deletion, and our change wins over theirs.
    """
    joined = {}
    conflicts = []
    for key in {**ours, **theirs}:
        changes = [side.get(key) for side in (ours, theirs) if side.get(key) != base.get(key)]
        if not changes:
            joined[key] = base[key]
        elif values := [value for value in changes if value is not None]:
            joined[key] = values[0]
            if values[0] != values[-1]:
                conflicts.append(key)
    return joined, conflicts


def _by_fingerprint(catalog: Catalog) -> dict[str, Entry]:
    return {entry.fingerprint: entry for entry in catalog.entries}


def _cells(labels: Labels, spellings: Mapping[str, str]) -> _Cells:
    return {
        (row.participant, row.visit, spellings[name.casefold()]): (value, row.beyond.get(name))
        for row in labels.rows
        for name, value in row.values.items()
    }
