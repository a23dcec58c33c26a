"""Read a file that lists events and no stages, and find those that are named for a recording."""

import re
from dataclasses import replace
from pathlib import Path

from hypnomark.errors import DamagedFileError, InputError
from hypnomark.reading.kinds import kind_of
from hypnomark.reading.scoring.document import CLOCK, Document
from hypnomark.reading.scoring.events.tables import events_in_list, lists_only_events
from hypnomark.reading.scoring.events.tracks import Origin, Track
from hypnomark.reading.scoring.events.words import may_name_events
from hypnomark.reading.scoring.files import read_scoring
from hypnomark.reading.scoring.timeline import NoStages
from hypnomark.reading.scoring.vendors import exporter_of
from hypnomark.reading.source import ReadOptions, Source, parsing

_NAMED_AS_EVENTS = re.compile(r"(?i)event|ereignis|arousal|apn[eo]|hypopn")


def read_event_list(source: Source, options: ReadOptions) -> Track | None:
    """Return the events of a file that has no stages, or None for any other file."""
    document = Document(source, options.stage_codes, options.stage_times)
    if kind_of(source) == "recording":
        return None
    with parsing(source, "events"):
        if document.text and not may_name_events(document.text):
            return None
        if _has_stages(source, options):
            return None
        tracks = _tracks(document)
    if (track := next(filter(None, tracks), None)) is None:
        return None
    if document.trust:
        meant: Origin = "midnight" if document.trust == CLOCK else "recording"
        marks = (replace(m, origin=meant) if m.origin == "unknown" else m for m in track.marks)
        track = replace(track, marks=tuple(marks))
    return replace(track, file=Path(source.name).name)


def named_as_events(name: str) -> bool:
    """Return whether a file's name says that it lists events."""
    return bool(_NAMED_AS_EVENTS.search(name))


def _has_stages(source: Source, options: ReadOptions) -> bool:
    """Return whether a file is a scoring, even one that is refused."""
    try:
        read_scoring(source, options.stage_codes, options.stage_times)
    except DamagedFileError:
        raise
    except InputError as problem:
        return not isinstance(problem, NoStages)
    return True


def _tracks(document: Document) -> list[Track]:
    exporter = exporter_of(document)
    if exporter and hasattr(exporter, "events"):
        return list(exporter.events(document))
    return [events_in_list(table) for table in document.tables if lists_only_events(table)]
