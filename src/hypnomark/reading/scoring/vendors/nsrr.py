"""The XML of the National Sleep Research Resource."""

from hypnomark.reading.scoring.clock import seconds_of
from hypnomark.reading.scoring.document import Document
from hypnomark.reading.scoring.events.tracks import Row, Track, duration_of, track_of
from hypnomark.reading.scoring.timeline import Event, Scoring, from_events


def recognises(document: Document) -> bool:
    return document.xml.find(".//{*}ScoredEvent/{*}EventConcept") is not None


def read(document: Document) -> Scoring:
    stages = [
        Event(
            float(event.findtext("{*}Start") or "nan"),
            float(event.findtext("{*}Duration") or 0),
            event.findtext("{*}EventConcept") or "",
        )
        for event in document.xml.findall(".//{*}ScoredEvent")
        if "stage" in (event.findtext("{*}EventType") or "stage").casefold()
    ]
    return from_events(document.name, stages, None, document.meaning).with_tracks(*events(document))


def events(document: Document) -> list[Track]:
    """Return the scored events. Profusion's differ from the NSRR's only in the label's tag."""
    rows = (
        Row(
            event.findtext("{*}EventConcept") or event.findtext("{*}Name") or "",
            seconds_of((event.findtext("{*}Start") or "").strip()),
            duration_of(event.findtext("{*}Duration")),
        )
        for event in document.xml.findall(".//{*}ScoredEvent")
    )
    return [track_of(rows)]
