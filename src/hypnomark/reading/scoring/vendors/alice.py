"""Philips Alice and Sleepware: an RML file, with a mark at each change of stage."""

from dataclasses import replace

from hypnomark.core.stages import UNKNOWN
from hypnomark.reading.scoring.clock import seconds_of
from hypnomark.reading.scoring.document import Document
from hypnomark.reading.scoring.events.tracks import Row, Track, duration_of, track_of
from hypnomark.reading.scoring.timeline import Event, Scoring, from_events
from hypnomark.reading.scoring.words import stage_of_word


def recognises(document: Document) -> bool:
    return document.xml.tag.endswith("PatientStudy")


def read(document: Document) -> Scoring:
    root = document.xml
    manual = root.findall(".//{*}UserStaging//{*}Stage")
    if all(stage_of_word(mark.attrib["Type"]) == UNKNOWN for mark in manual):
        manual = []
    marks = manual or root.findall(".//{*}MachineStaging//{*}Stage")
    stages = [Event(float(mark.attrib["Start"]), 0, mark.attrib["Type"]) for mark in marks]
    if lengths := [
        float(duration.text or 0) for duration in root.findall(".//{*}Session/{*}Duration")
    ]:
        stages.append(Event(sum(lengths), 0, "Recording stopped"))
    scoring = from_events(document.name, stages, None, document.meaning)
    return replace(scoring, automatic=not manual).with_tracks(*events(document))


def events(document: Document) -> list[Track]:
    marks = document.xml.findall(".//{*}Event")
    # The machine's events that a scorer accepted stay in the list, beside those that they added.
    is_unedited = all(event.get("Machine", "").casefold() == "true" for event in marks)
    rows = (
        Row(
            event.get("Type", ""),
            seconds_of(event.get("Start", "")),
            duration_of(event.get("Duration")),
            automatic=is_unedited,
        )
        for event in marks
    )
    return [track_of(rows)]
