"""Compumedics Profusion: XML with a number for each epoch, by default in R&K's codes."""

from hypnomark.core.stages import SCORING_SECONDS, STAGES, UNKNOWN
from hypnomark.reading.scoring.document import Document
from hypnomark.reading.scoring.timeline import Scoring, from_lines
from hypnomark.reading.scoring.words import code_table, meaning_of, numbered

_EPOCHS = ".//{*}SleepStages/{*}SleepStage"


def recognises(document: Document) -> bool:
    return document.xml.find(_EPOCHS) is not None


def read(document: Document) -> Scoring:
    cells = [(epoch.text or "").strip() for epoch in document.xml.findall(_EPOCHS)]
    table = code_table("rk")
    stated = numbered(document.meaning)
    # A table that lacks one of its stages was given for other files.
    if stated and stated.keys() >= {cell for cell in cells if table.get(cell) in STAGES}:
        table = stated
    lines = [table.get(cell) or meaning_of(cell, document.meaning) or UNKNOWN for cell in cells]
    step = float(document.xml.findtext(".//{*}EpochLength") or SCORING_SECONDS)
    return from_lines(document.name, lines, step)
