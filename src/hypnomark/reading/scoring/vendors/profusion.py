"""Compumedics Profusion: XML with a number for each epoch, by default in R&K's codes."""

from hypnomark.core.stages import SCORING_SECONDS, STAGES, UNKNOWN
from hypnomark.reading.scoring.document import Document
from hypnomark.reading.scoring.timeline import NoStages, Scoring, from_lines
from hypnomark.reading.scoring.vendors.nsrr import events
from hypnomark.reading.scoring.words import code_table, meaning_of, numbered

_EPOCHS = ".//{*}SleepStages/{*}SleepStage"


def recognises(document: Document) -> bool:
    root = document.xml
    lists_events = (
        root.tag.endswith("CMPStudyConfig") and root.find(".//{*}ScoredEvent") is not None
    )
    return root.find(_EPOCHS) is not None or lists_events


def read(document: Document) -> Scoring:
    cells = [(epoch.text or "").strip() for epoch in document.xml.findall(_EPOCHS)]
    if not cells:
        raise NoStages(document.name)
    table = code_table("rk")
    stated = numbered(document.meaning)
    # A table that lacks one of its stages was given for other files.
    if stated and stated.keys() >= {cell for cell in cells if table.get(cell) in STAGES}:
        table = stated
    lines = [table.get(cell) or meaning_of(cell, document.meaning) or UNKNOWN for cell in cells]
    step = float(document.xml.findtext(".//{*}EpochLength") or SCORING_SECONDS)
    return from_lines(document.name, lines, step).with_tracks(*events(document))
