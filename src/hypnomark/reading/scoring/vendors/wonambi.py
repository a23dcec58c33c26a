"""Wonambi's XML: each rater's epochs. An epoch of poor quality has no stage."""

from contextlib import suppress

from hypnomark.core.stages import UNKNOWN
from hypnomark.errors import InputError
from hypnomark.reading.scoring.document import Document
from hypnomark.reading.scoring.timeline import Event, NoStages, Scoring, from_events


def recognises(document: Document) -> bool:
    return document.xml.tag == "annotations" and document.xml.find("rater") is not None


def read(document: Document) -> Scoring:
    scorings = []
    for rater in document.xml.findall("rater"):
        events = []
        for epoch in rater.findall("stages/epoch"):
            start = float(epoch.findtext("epoch_start") or "nan")
            end = float(epoch.findtext("epoch_end") or "nan")
            poor = epoch.findtext("quality") == "Poor"
            events.append(
                Event(start, end - start, UNKNOWN if poor else epoch.findtext("stage") or "")
            )
        with suppress(NoStages):
            scorings.append(from_events(document.name, events, None, document.meaning))
    if not scorings:
        raise NoStages(document.name)
    if len({scoring.stages for scoring in scorings}) > 1:
        raise InputError(f"{document.name}: its raters score it differently. Export one's stages.")
    return scorings[0]
