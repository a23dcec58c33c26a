"""SOMNOmedics DOMINO: a sleep profile, with a time of day and a stage in each row."""

import re

from hypnomark.core.stages import SCORING_SECONDS
from hypnomark.reading.scoring.document import Document
from hypnomark.reading.scoring.timeline import Scoring
from hypnomark.reading.scoring.times import Times, timed_scoring


def recognises(document: Document) -> bool:
    return bool(re.search(r"(?m)^Signal (ID|Type):", document.text[:1000]))


def read(document: Document) -> Scoring:
    time = r"[\d. /-]*\d\d?:\d\d:\d\d(?:[,.]\d+)?(?: [AP]M)?"
    rows = re.findall(rf"(?m)^({time}) *; *(.*?)[ ;]*$", document.text)
    rate = re.search(r"(?m)^Rate: *(\d+) *s", document.text)
    lengths = [float(rate[1]) if rate else SCORING_SECONDS] * len(rows)
    times = Times(clock=[time for time, _ in rows], durations=lengths, time_of_day=True)
    return timed_scoring(document, [word for _, word in rows], times)
