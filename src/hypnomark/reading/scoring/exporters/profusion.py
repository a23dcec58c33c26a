"""Compumedics Profusion: XML with a number for each epoch, by default in R&K's codes."""

from hypnomark.reading.scoring.document import Document
from hypnomark.reading.scoring.timeline import Scoring, from_lines
from hypnomark.reading.scoring.words import code_table, numbered
from hypnomark.reading.stages import SCORING_SECONDS, UNKNOWN

_EPOCHS = ".//{*}SleepStages/{*}SleepStage"


def recognises(document: Document) -> bool:
    return document.xml.find(_EPOCHS) is not None


def read(document: Document) -> Scoring:
    table = numbered(document.meaning) or code_table("rk")
    lines = [table.get((x.text or "").strip(), UNKNOWN) for x in document.xml.findall(_EPOCHS)]
    step = float(document.xml.findtext(".//{*}EpochLength") or SCORING_SECONDS)
    return from_lines(document.name, lines, step)
