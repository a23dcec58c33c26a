"""Embla RemLogic, as text or XML. Other events repeat the stage, so only its own rows give it."""

import re

from hypnomark.core.stages import STAGES
from hypnomark.reading.scoring import clock
from hypnomark.reading.scoring.document import Document
from hypnomark.reading.scoring.events.tracks import Row, Track, track_of
from hypnomark.reading.scoring.table import table_of_text
from hypnomark.reading.scoring.timeline import NoStages, Scoring
from hypnomark.reading.scoring.times import Times, timed_scoring
from hypnomark.reading.scoring.words import stage_of_word

_HEADER = re.compile(r"(?m)^(?=.*\bEvent\b).*Time ?\[hh.*\t.*$")


def recognises(document: Document) -> bool:
    in_text = document.text.lstrip().startswith("RemLogic") or "\tSLEEP-" in document.text
    return document.xml.tag.endswith("EventExport") or bool(
        in_text and _HEADER.search(document.text)
    )


def read(document: Document) -> Scoring:
    rows = _of_xml(document) if document.xml.tag else _of_text(document)
    if not (rows := [row for row in rows if _is_epoch(row[0])]):
        raise NoStages(document.name)
    words, starts, lengths = zip(*rows, strict=True)
    times = Times(clock=starts, durations=lengths, time_of_day=True)
    return timed_scoring(document, words, times).with_tracks(*events(document))


def events(document: Document) -> list[Track]:
    rows = []
    epochs = 0
    for label, start, seconds in _of_xml(document) if document.xml.tag else _of_text(document):
        epochs += _is_epoch(label)
        rows.append(Row(label, clock.seconds_of(start), seconds, "midnight", stages_before=epochs))
    return [track_of(rows)]


def _is_epoch(event: str) -> bool:
    return event.upper().startswith("SLEEP-") or stage_of_word(event) in STAGES


def _of_xml(document: Document) -> list[tuple[str, str, float]]:
    rows = []
    for event in document.xml.findall(".//{*}Event"):
        word, start, stop = (
            event.findtext(f"{{*}}{tag}") or "" for tag in ("Type", "StartTime", "StopTime")
        )
        length = (clock.seconds_of(stop or start) or 0) - (clock.seconds_of(start) or 0)
        rows.append((word.strip(), start, length % clock.DAY))
    return rows


def _of_text(document: Document) -> list[tuple[str, str, float]]:
    header = _HEADER.search(document.text)
    table = table_of_text(document.name, document.text[header.start() if header else 0 :], "\t")

    def column(title: str) -> list[str]:
        index = table.find(title)
        return [""] * len(table.rows) if index is None else table.column(index)

    lengths = [clock.seconds_of(cell) or 0 for cell in column("^duration")]
    return list(zip(column("^event"), column("^time"), lengths, strict=True))
