"""U-Sleep's text: the epoch length, the recording's start, and a model's stage in each line."""

import re
from dataclasses import replace

from hypnomark.core.stages import UNKNOWN
from hypnomark.reading.scoring import clock
from hypnomark.reading.scoring.document import Document
from hypnomark.reading.scoring.timeline import Scoring, from_lines
from hypnomark.reading.scoring.words import meaning_of


def recognises(document: Document) -> bool:
    return bool(re.match(r"\s*EPOCH=[\d.]+s\s+START=", document.text))


def read(document: Document) -> Scoring:
    step, start, *words = (line.strip() for line in document.text.strip().split("\n"))
    lines = [meaning_of(word, document.meaning) or UNKNOWN for word in words]
    scoring = from_lines(document.name, lines, float(step.removeprefix("EPOCH=").removesuffix("s")))
    time = clock.seconds_of(start) if clock.is_clock(start) else None
    return replace(scoring, start=None if time is None else clock.at(time), automatic=True)
