"""Join two versions of a vault's catalog and results that grew from one.

What one side changed is taken. Where both changed one thing, the first side's stays, with a note.
"""

from collections import Counter
from collections.abc import Hashable, Mapping
from typing import TypeVar

from hypnomark.errors import InputError
from hypnomark.reading.results import Value
from hypnomark.vault.catalog import Catalog, Entry, LabelRow, Labels
from hypnomark.vault.duplicates import Sketches

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")
_Cells = dict[tuple[str, str | None, str], tuple[Value, str | None]]


def joined_catalog(base: Catalog, ours: Catalog, theirs: Catalog) -> tuple[Catalog, list[str]]:
    sides = (base, ours, theirs)
    withdrawn = _join(*(dict.fromkeys(side.withdrawn, True) for side in sides))[0]
    first, second, third = ({e.fingerprint: e for e in side.entries} for side in sides)
    entries, clashes = _join(first, second, third)
    for key in clashes:
        if _is_scored(third[key]) and not _is_scored(second[key]):
            entries[key] = second[key].model_copy(update={"hypnogram": third[key].hypnogram})
    sketches = Sketches()
    for key in entries.keys() & second.keys():
        sketches.add(key, entries[key].sketch)
    for key in entries.keys() - second.keys():  # One night, exported twice.
        if twin := next(iter(sketches.twins(entries[key].sketch)), None):
            clashes += [key] * (entries.pop(key).participant != entries[twin].participant)
    kept = tuple(e for _, e in sorted(entries.items()) if e.participant not in withdrawn)
    notes = [
        f"{len(clashes)} recordings are on both sides, with another name, visit, rate or scoring. "
        "One of each is kept: ingest the right files again, with --reassign for a name."
    ] * bool(clashes)
    return ours.model_copy(update={"entries": kept, "withdrawn": tuple(sorted(withdrawn))}), notes


def joined_labels(base: Labels, ours: Labels, theirs: Labels) -> tuple[Labels, list[str]]:
    spellings = {c.name.casefold(): c.name for side in (base, theirs, ours) for c in side.columns}
    sides = (base, ours, theirs)
    cells = [_cells(side, spellings) for side in sides]
    kinds = [{spellings[c.name.casefold()]: c for c in side.columns} for side in sides]
    for name in kinds[1].keys() & kinds[2].keys():
        a, b = kinds[1][name], kinds[2][name]
        before, *after = ({k: x for k, x in own.items() if k[2] == name}.items() for own in cells)
        untouched = any(
            x <= before and c == kinds[0].get(name) for x, c in zip(after, (a, b), strict=True)
        )
        if (a.kind, a.unit) != (b.kind, b.unit) and not untouched:
            raise InputError(
                f"data.dvc: {name} is a {a.kind} in {a.unit or 'no unit'} on one side, and a "
                f"{b.kind} in {b.unit or 'no unit'} on the other. Abort git's merge or rebase, "
                "ingest your sheet in the other unit, commit, and pull again."
            )
    values, clashes = _join(*cells)
    rows: dict[tuple[str, str | None], LabelRow] = {}
    for (person, visit, name), (value, side) in values.items():
        row = rows.setdefault((person, visit), LabelRow(participant=person, visit=visit, values={}))
        row.values[name] = value
        row.beyond.update({name: side} if side else {})
    targets = {
        name
        for side, own in zip(sides[1:], kinds[1:], strict=True)
        for name, column in own.items()
        if column.name not in side.covariates_only
    }
    notes = [
        f"{count} values of {name} differ between the sides. One of each is kept: ingest the "
        "right sheet again."
        for name, count in Counter(name for *_, name in clashes).items()
    ]
    sheet = None
    if ours.sheet or theirs.sheet:
        sheet, more = joined_labels(*(side.sheet or Labels() for side in sides))
        notes += more
    columns, chooser = _join(*kinds)[0], theirs if ours.targets == base.targets else ours
    joined = Labels(
        columns=tuple(columns.values()),
        rows=tuple(rows.values()),
        target=chooser.target,
        more_targets=chooser.more_targets,
        covariates_only=tuple(name for name in columns if name not in targets),
        sheet=sheet,
    )
    return joined, notes


def _join(
    base: Mapping[K, V], ours: Mapping[K, V], theirs: Mapping[K, V]
) -> tuple[dict[K, V], list[K]]:
    """With the keys that both changed. A change goes before a deletion."""
    joined, clashes = {}, []
    for key in {**ours, **theirs}:
        changed = [side.get(key) for side in (ours, theirs) if side.get(key) != base.get(key)]
        if kept := [x for x in changed or [base[key]] if x is not None]:
            joined[key] = kept[0]
            clashes += [key] * (kept[0] != kept[-1])
    return joined, clashes


def _cells(labels: Labels, spellings: Mapping[str, str]) -> _Cells:
    return {
        (row.participant, row.visit, spellings[name.casefold()]): (value, row.beyond.get(name))
        for row in labels.rows
        for name, value in row.values.items()
    }


def _is_scored(entry: Entry) -> bool:
    return entry.hypnogram is not None and not entry.hypnogram.automatic
