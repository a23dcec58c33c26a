"""Luna's .annot: class, instance, channel, start, stop and meta, of which some may be left out."""

from hypnomark.core.stages import STAGES
from hypnomark.reading.scoring import clock
from hypnomark.reading.scoring.document import Document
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
    rows = [row for row in _rows(document.text) if row[0] != "class" and len(row) > 2]
    if {"class", "start", "stop"} <= set((table := document.tables[0]).header):
        titles = ("class", "instance" if "instance" in table.header else "class", "start", "stop")
        columns = (table.column(table.header.index(title)) for title in titles)
        rows = [list(row) for row in zip(*columns, strict=True)]
    starts, stops = ([row[3 + k] if len(row) > 4 else row[k - 2] for row in rows] for k in (0, 1))
    words = [row[1] if row[0].casefold() in ("sleepstage", "stage") else row[0] for row in rows]
    # Each row may write its time in another way, and other events need not follow the stages'.
    rows = [list(row) for row in zip(words, starts, stops, strict=True)]
    ways = {_way(start) for word, start, _ in rows if meaning_of(word, document.meaning) in STAGES}
    words, starts, stops = ([row[k] for row in rows if _way(row[1]) in ways] for k in range(3))
    if starts and starts[0].startswith("e:"):  # e:NUMBER, or e:NUMBER:SECONDS
        step = float([*starts[0].split(":"), "30"][2])
        stops = [b if ":" in b else a for a, b in zip(starts, stops, strict=True)]
        first, last = ([float(x.split(":")[1]) for x in own] for own in (starts, stops))
        lengths = [(b - a + 1) * step for a, b in zip(first, last, strict=True)]
        return timed_scoring(
            document, words, Times([(n - 1) * step for n in first], durations=lengths)
        )
    lengths = list(map(_length, starts, stops))
    if not (starts and clock.is_clock(starts[0])):
        return timed_scoring(document, words, Times(list(map(float, starts)), durations=lengths))
    of_day = not starts[0].startswith("0+")
    return timed_scoring(
        document, words, Times(clock=starts, durations=lengths, time_of_day=of_day)
    )


def _way(time: str) -> tuple[bool, ...]:
    return time.startswith("e:"), time.startswith("0+"), clock.is_clock(time)


def _rows(text: str) -> list[list[str]]:
    lines = [line for line in text.split("\n") if line.strip() and not line.startswith(("#", "<"))]
    return [
        [x.strip() for x in line.split("\t")] if "\t" in line else line.split() for line in lines
    ]


def _length(start: str, stop: str) -> float:
    """`+30` is a duration, and `...` lasts until the next."""
    if stop.startswith("+"):
        return float(stop)
    begin, end = clock.seconds_of(start), clock.seconds_of(stop)
    return 0 if begin is None or end is None else (end - begin) % clock.DAY
