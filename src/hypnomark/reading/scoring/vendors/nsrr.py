"""The XML of the National Sleep Research Resource."""

from hypnomark.reading.scoring.document import Document
from hypnomark.reading.scoring.timeline import Event, Scoring, from_events


def recognises(document: Document) -> bool:
    return document.xml.find(".//{*}ScoredEvent/{*}EventConcept") is not None


def read(document: Document) -> Scoring:
    events = [
        Event(
            float(event.findtext("{*}Start") or "nan"),
            float(event.findtext("{*}Duration") or 0),
            event.findtext("{*}EventConcept") or "",
        )
        for event in document.xml.findall(".//{*}ScoredEvent")
        if "stage" in (event.findtext("{*}EventType") or "stage").casefold()
    ]
    return from_events(document.name, events, None, document.meaning)
