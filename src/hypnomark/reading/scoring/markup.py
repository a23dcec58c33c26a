"""Hypnograms in the XML of the NSRR and of Compumedics Profusion."""

from defusedxml import DefusedXmlException, ElementTree

from hypnomark.errors import InputError
from hypnomark.reading.scoring.timeline import Event, Scoring, from_events, from_lines
from hypnomark.reading.scoring.words import code_table
from hypnomark.reading.stages import SCORING_SECONDS, UNKNOWN


def read_xml(name: str, text: str, codes: str | None) -> Scoring:
    try:
        root = ElementTree.fromstring(text.strip(), forbid_dtd=True)
    except DefusedXmlException:
        raise InputError(
            f"{name}: it declares XML entities, which are never followed. Remove its DOCTYPE."
        ) from None
    if epochs := root.findall(".//{*}SleepStages/{*}SleepStage"):
        table = code_table(codes or "rk")
        lines = [table.get((epoch.text or "").strip(), UNKNOWN) for epoch in epochs]
        return from_lines(name, lines, float(root.findtext(".//{*}EpochLength") or SCORING_SECONDS))
    events = [
        Event(
            float(event.findtext("{*}Start") or "nan"),
            float(event.findtext("{*}Duration") or 0),
            event.findtext("{*}EventConcept") or "",
        )
        for event in root.findall(".//{*}ScoredEvent")
        if "stage" in (event.findtext("{*}EventType") or "stage").casefold()
    ]
    return from_events(name, events)
