"""Polyman's text. It is read by its seconds, which de-identification does not move."""

import re

from hypnomark.errors import InputError
from hypnomark.reading.scoring import clock
from hypnomark.reading.scoring.document import Document
from hypnomark.reading.scoring.events.tracks import Row, Track, duration_of, track_of
from hypnomark.reading.scoring.timeline import Scoring
from hypnomark.reading.scoring.times import Times, timed_scoring


def recognises(document: Document) -> bool:
    return bool(
        re.match(r"(?i)\W*date\W+time\W+recording onset\W+duration\W+annotation", document.text)
    )


def read(document: Document) -> Scoring:
    (table,) = document.tables
    seconds = [clock.seconds_of(cell) for cell in table.column(2)]
    lengths = [clock.seconds_of(cell) or 0 for cell in table.column(3)]
    if None in seconds:
        line = table.line_numbers[seconds.index(None)]
        raise InputError(f"{document.name}: line {line} has no onset. Export the file again.")
    times = Times([onset or 0 for onset in seconds], durations=lengths)
    return timed_scoring(document, table.column(4), times).with_tracks(*events(document))


def events(document: Document) -> list[Track]:
    (table,) = document.tables
    onsets, lengths = map(clock.seconds_of, table.column(2)), map(duration_of, table.column(3))
    return [track_of(map(Row, table.column(4), onsets, lengths))]
