"""SOMNOmedics DOMINO: a sleep profile, or one analysis's events, with a time of day in each row."""

import re

from hypnomark.core.stages import SCORING_SECONDS
from hypnomark.reading.scoring.clock import seconds_of
from hypnomark.reading.scoring.document import Document
from hypnomark.reading.scoring.events.tracks import Row, Track, seconds_between, track_of
from hypnomark.reading.scoring.timeline import Scoring
from hypnomark.reading.scoring.times import Times, timed_scoring

_TIME = r"[\d. /-]*\d\d?:\d\d:\d\d(?:[,.]\d+)?(?: [AP]M)?"


def recognises(document: Document) -> bool:
    return bool(re.search(r"(?m)^Signal (ID|Type):", document.text[:1000]))


def read(document: Document) -> Scoring:
    rows = re.findall(rf"(?m)^({_TIME}) *; *(.*?)[ ;]*$", document.text)
    rate = re.search(r"(?m)^Rate: *(\d+) *s", document.text)
    lengths = [float(rate[1]) if rate else SCORING_SECONDS] * len(rows)
    times = Times(clock=[time for time, _ in rows], durations=lengths, time_of_day=True)
    return timed_scoring(document, [word for _, word in rows], times)


def events(document: Document) -> list[Track]:
    """Return the events in rows of the form `start-end; value;label`."""
    rows = []
    for line in document.text.split("\n"):
        times, *cells = (cell.strip() for cell in line.split(";"))
        stretch = re.fullmatch(rf"({_TIME}) ?- ?({_TIME})", times)
        start, end = stretch.groups() if stretch else ("", "")
        label = next((cell for cell in cells if seconds_of(cell) is None), "")
        rows.append(Row(label, seconds_of(start), seconds_between(start, end), "midnight"))
    return [track_of(rows)]
