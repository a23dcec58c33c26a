"""Wonambi's XML: each rater's epochs. An epoch of poor quality has no stage."""

from contextlib import suppress
from xml.etree.ElementTree import Element

from hypnomark.core.stages import UNKNOWN
from hypnomark.errors import InputError
from hypnomark.reading.scoring.clock import seconds_of
from hypnomark.reading.scoring.document import Document
from hypnomark.reading.scoring.events.tracks import Row, Track, seconds_between, track_of
from hypnomark.reading.scoring.events.words import by_a_machine
from hypnomark.reading.scoring.timeline import Event, NoStages, Scoring, from_events


def recognises(document: Document) -> bool:
    return document.xml.tag == "annotations" and document.xml.find("rater") is not None


def read(document: Document) -> Scoring:
    scorings = []
    for rater in document.xml.findall("rater"):
        stages = []
        for epoch in rater.findall("stages/epoch"):
            start = float(epoch.findtext("epoch_start") or "nan")
            end = float(epoch.findtext("epoch_end") or "nan")
            poor = epoch.findtext("quality") == "Poor"
            stages.append(
                Event(start, end - start, UNKNOWN if poor else epoch.findtext("stage") or "")
            )
        with suppress(NoStages):
            scorings.append(from_events(document.name, stages, None, document.meaning))
    if not scorings:
        raise NoStages(document.name)
    if len({scoring.stages for scoring in scorings}) > 1:
        raise InputError(f"{document.name}: its raters score it differently. Export one's stages.")
    return scorings[0].with_tracks(*events(document))


def events(document: Document) -> list[Track]:
    """Return each rater's events, without those of poor quality."""
    return [track_of(_rows(rater)) for rater in document.xml.findall("rater")]


def _rows(rater: Element) -> list[Row]:
    automatic = by_a_machine(rater.get("name", ""))
    rows = []
    for kind in rater.findall("events/event_type"):
        for event in kind.findall("event"):
            if event.findtext("event_qual") == "Poor":
                continue
            start, end = (event.findtext(tag) or "" for tag in ("event_start", "event_end"))
            seconds = seconds_between(start, end)
            rows.append(Row(kind.get("type", ""), seconds_of(start), seconds, automatic=automatic))
    return rows
