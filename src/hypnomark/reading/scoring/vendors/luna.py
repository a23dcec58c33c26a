"""Luna's .annot: class, instance, channel, start, stop and meta, of which some may be left out."""

from hypnomark.core.stages import STAGES
from hypnomark.reading.scoring import clock
from hypnomark.reading.scoring.document import Document
from hypnomark.reading.scoring.events.tracks import Row, Track, track_of
from hypnomark.reading.scoring.events.words import event_of_word
from hypnomark.reading.scoring.timeline import Scoring
from hypnomark.reading.scoring.times import Times, timed_scoring
from hypnomark.reading.scoring.words import meaning_of


def recognises(document: Document) -> bool:
    rows = _rows(document.text[:5000])
    if document.tables and {"class", "start", "stop"} <= set(document.tables[0].header):
        return True
    dotted = rows and len(rows[0]) == 6 and rows[0][2] == "."
    return bool(rows and (dotted or document.name.casefold().endswith(".annot")))


def read(document: Document) -> Scoring:
    return _stages(document).with_tracks(*events(document))


def events(document: Document) -> list[Track]:
    rows = []
    stages = 0
    for word, start, stop in _entries(document):
        stages += bool(meaning_of(word, document.meaning))
        try:
            rows.append(_event(word, start, stop)._replace(stages_before=stages))
        except ValueError:
            rows.append(Row(word, None, None))
    return [track_of(rows)]


def _event(word: str, start: str, stop: str) -> Row:
    if start.startswith("e:"):
        times = _epoch_times([start], [stop])
        return Row(word, times.seconds[0], times.durations[0])
    time_of_day = clock.is_clock(start) and not start.startswith("0+")
    time, seconds = clock.seconds_of(start), _length(start, stop)
    return Row(word, time, seconds, "midnight" if time_of_day else "recording")


def _stages(document: Document) -> Scoring:
    rows = [row for row in _entries(document) if not event_of_word(row[0])]
    # Each row may write its time in another way, and other events need not follow the stages'.
    notations = {
        _notation(start) for word, start, _ in rows if meaning_of(word, document.meaning) in STAGES
    }
    rows = [(word, start, stop) for word, start, stop in rows if _notation(start) in notations]
    words = [word for word, _, _ in rows]
    starts = [start for _, start, _ in rows]
    stops = [stop for _, _, stop in rows]
    if starts and starts[0].startswith("e:"):
        return timed_scoring(document, words, _epoch_times(starts, stops))
    lengths = list(map(_length, starts, stops))
    if starts and clock.is_clock(starts[0]):
        times = Times(clock=starts, durations=lengths, time_of_day=not starts[0].startswith("0+"))
    else:
        times = Times(seconds=list(map(float, starts)), durations=lengths)
    return timed_scoring(document, words, times)


def _entries(document: Document) -> list[tuple[str, str, str]]:
    """Return each row's word, start and stop."""
    table = document.tables[0]
    if {"class", "start", "stop"} <= set(table.header):
        titles = ("class", "instance" if "instance" in table.header else "class", "start", "stop")
        columns = (table.column(table.header.index(title)) for title in titles)
        rows = [list(row) for row in zip(*columns, strict=True)]
    else:
        rows = [row for row in _rows(document.text) if row[0] != "class" and len(row) > 2]
    entries = []
    for row in rows:
        word = row[1] if row[0].casefold() in ("sleepstage", "stage") else row[0]
        start, stop = row[3:5] if len(row) > 4 else row[-2:]
        entries.append((word, start, stop))
    return entries


def _epoch_times(starts: list[str], stops: list[str]) -> Times:
    """Return the times of rows that are written as `e:NUMBER` or `e:NUMBER:SECONDS`."""
    parts = starts[0].split(":")
    step = float(parts[2]) if len(parts) > 2 else 30.0
    onsets, lengths = [], []
    for start, stop in zip(starts, stops, strict=True):
        first = float(start.split(":")[1])
        last = float(stop.split(":")[1]) if ":" in stop else first
        onsets.append((first - 1) * step)
        lengths.append((last - first + 1) * step)
    return Times(seconds=onsets, durations=lengths)


def _notation(time: str) -> tuple[bool, ...]:
    return time.startswith("e:"), time.startswith("0+"), clock.is_clock(time)


def _rows(text: str) -> list[list[str]]:
    lines = [line for line in text.split("\n") if line.strip() and not line.startswith(("#", "<"))]
    return [
        [cell.strip() for cell in line.split("\t")] if "\t" in line else line.split()
        for line in lines
    ]


def _length(start: str, stop: str) -> float:
    """Return a row's duration. `+30` states it, and `...` gives 0, for "until the next"."""
    if stop.startswith("+"):
        return float(stop)
    begin, end = clock.seconds_of(start), clock.seconds_of(stop)
    return 0 if begin is None or end is None else (end - begin) % clock.DAY
