"""Add timed results to the stored ones, and join two versions of them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from hypnomark.core.observations import Points, Series
from hypnomark.errors import InputError
from hypnomark.reading.results import Column
from hypnomark.reading.sheets.names import unit_key
from hypnomark.vault.catalog import Entry, LabelRow, Labels, TimedResults
from hypnomark.vault.duplicates import Sketches
from hypnomark.vault.joining import joined_labels


def with_samples(
    stored: Labels,
    name: str,
    columns: Sequence[Column],
    nights: Sequence[TimedResults],
    *,
    replace_series: bool = False,
) -> Labels:
    """Return the results with the samples of these nights added. `name` is where they came from.

    A sample replaces the stored one of its marker and time, and the others stay. With
    `replace_series`, a night loses its stored samples of each marker that it is given.
    """
    known = {column.name.casefold(): column for column in stored.timed_columns}
    spelt = {given.name: known.get(given.name.casefold(), given).name for given in columns}
    timed = {night.recording: night for night in stored.timed}
    kept = {(night.recording, marker) for night in stored.timed for marker in night.samples}
    for night in nights:
        earlier = timed.get(night.recording)
        samples = dict(earlier.samples) if earlier else {}
        for given, series in night.samples.items():
            marker = spelt[given]
            points = series.points()
            if marker in samples and not replace_series:
                points = {**samples[marker].points(), **points}
            if len(points) == len(series.seconds):
                kept.discard((night.recording, marker))
            samples[marker] = Series.of(points)
        timed[night.recording] = night.model_copy(update={"samples": samples})

    for given_column in columns:
        if not any(given_column.name in night.samples for night in nights):
            continue
        column = replace(given_column, name=spelt[given_column.name])
        before = known.setdefault(column.name.casefold(), column)
        if unit_key(before.unit) == unit_key(column.unit):
            continue
        if any(marker == column.name for _, marker in kept):
            raise InputError(
                f"{name}: {column.name} is in {column.unit or 'no unit'}, but the study holds "
                f"other samples in {before.unit or 'no unit'}. Convert it and state that unit, or "
                "ingest one sheet that lists every sample."
            )
        known[column.name.casefold()] = column
    return stored.model_copy(
        update={
            "timed_columns": tuple(known.values()),
            "timed": tuple(timed[recording] for recording in sorted(timed)),
        }
    )


def joined_samples(
    versions: Sequence[Labels], older: Iterable[Entry], entries: Sequence[Entry]
) -> tuple[dict[str, object], list[str]]:
    """Return the three-way merge of timed results, as fields of `Labels`, and notes on conflicts.

    `versions` are the base, ours and theirs. `older` are their recordings, and `entries` those of
    the joined catalog.
    """
    owners = {entry.fingerprint: entry.participant for entry in entries}
    twins = _twins(older, entries)
    sides: list[dict[str, TimedResults]] = []
    misplaced = set()
    for labels in versions:
        sides.append({})
        for night in labels.timed:
            recording = twins.get(night.recording, night.recording)
            if owners.get(recording, night.participant) == night.participant:
                sides[-1][recording] = night.model_copy(update={"recording": recording})
            elif len(sides) > 1 and night not in versions[0].timed:
                misplaced.add(recording)
    base, ours, theirs = sides
    notes = []
    if misplaced:
        notes.append(
            f"{len(misplaced)} recordings belong to another participant than their samples did, "
            "so those are left out. Ingest the right ones with --samples."
        )
    if moved := _settle_starts(base, ours, theirs):
        notes.append(
            f"The samples of {moved} nights are aligned to another start on each side. One "
            "side's are kept: ingest the right ones again, with --replace-samples."
        )

    tables = (_as_rows(x.timed_columns, side) for x, side in zip(versions, sides, strict=True))
    table, conflicts = joined_labels(*tables)
    points: dict[str, dict[str, dict[float, tuple[float, str | None]]]] = {}
    for row in table.rows:
        for marker, value in row.values.items():
            assert isinstance(value, float) and row.visit
            series = points.setdefault(row.participant, {}).setdefault(marker, {})
            series[float(row.visit)] = (value, row.beyond.get(marker))
    timed = tuple(
        _night([side[recording] for side in (ours, theirs) if recording in side], markers)
        for recording, markers in sorted(points.items())
    )
    return {"timed_columns": table.columns, "timed": timed}, notes + conflicts


def _twins(older: Iterable[Entry], entries: Sequence[Entry]) -> dict[str, str]:
    """Return, for each recording that was joined with another export of its night, that other."""
    sketches = Sketches()
    for entry in entries:
        sketches.add(entry.fingerprint, entry.sketch)
    present = {entry.fingerprint for entry in entries}
    return {
        entry.fingerprint: twins[0]
        for entry in older
        if entry.fingerprint not in present and (twins := sketches.twins(entry.sketch))
    }


def _settle_starts(
    base: Mapping[str, TimedResults], ours: dict[str, TimedResults], theirs: dict[str, TimedResults]
) -> int:
    """Give both sides one version of each night whose start differs, and count those that lose.

    Samples that were aligned to two starts must not be mixed. The side that corrected it wins.
    """
    lost = 0
    for recording in ours.keys() & theirs.keys():
        our, their, common = ours[recording], theirs[recording], base.get(recording)
        starts = {our.start_of_day, their.start_of_day}
        if len(starts - {None}) < 2:
            continue
        we_left_it = common and common.start_of_day == our.start_of_day
        winner, loser = (their, our) if we_left_it else (our, their)
        ours[recording] = theirs[recording] = winner
        lost += loser != common
    return lost


def _as_rows(columns: tuple[Column, ...], nights: Mapping[str, TimedResults]) -> Labels:
    """Return samples as a sheet with a row for each recording and time, to be joined like one."""
    rows = []
    for recording, night in nights.items():
        for marker, series in night.samples.items():
            for seconds, (value, side) in series.points().items():
                row = LabelRow(
                    participant=recording,
                    visit=repr(seconds),
                    values={marker: value},
                    beyond={marker: side} if side else {},
                )
                rows.append(row)
    return Labels(columns=columns, rows=tuple(rows))


def _night(versions: Sequence[TimedResults], markers: Mapping[str, Points]) -> TimedResults:
    starts = (night.start_of_day for night in versions if night.start_of_day is not None)
    samples = {marker: Series.of(points) for marker, points in markers.items()}
    return versions[0].model_copy(update={"start_of_day": next(starts, None), "samples": samples})
