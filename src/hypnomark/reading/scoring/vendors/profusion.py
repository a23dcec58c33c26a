"""Compumedics Profusion: XML with a number for each epoch, by default in R&K's codes."""

from hypnomark.core.stages import SCORING_SECONDS, STAGES, UNKNOWN
from hypnomark.reading.scoring.document import Document
from hypnomark.reading.scoring.timeline import Scoring, from_lines
from hypnomark.reading.scoring.words import code_table, meaning_of, numbered

_EPOCHS = ".//{*}SleepStages/{*}SleepStage"


def recognises(document: Document) -> bool:
    return document.xml.find(_EPOCHS) is not None


def read(document: Document) -> Scoring:
    cells = [(x.text or "").strip() for x in document.xml.findall(_EPOCHS)]
    table, own = code_table("rk"), numbered(document.meaning)
    # A table that lacks one of its stages was given for other files.
    if own and own.keys() >= {cell for cell in cells if table.get(cell) in STAGES}:
        table = own
    lines = [table.get(x) or meaning_of(x, document.meaning) or UNKNOWN for x in cells]
    step = float(document.xml.findtext(".//{*}EpochLength") or SCORING_SECONDS)
    return from_lines(document.name, lines, step)
