"""An EDF+ that holds annotations and no signal, as in Sleep-EDF."""

from hypnomark.reading import limits
from hypnomark.reading.formats import edf
from hypnomark.reading.scoring.document import Document
from hypnomark.reading.scoring.timeline import Scoring, from_events


def recognises(document: Document) -> bool:
    return document.edf is not None and all(
        signal.is_annotations or not signal.samples for signal in document.edf.signals
    )


def read(document: Document) -> Scoring:
    assert document.edf
    limits.SCORING.check_rows(document.name, document.edf.records, "data records")
    events = edf.read_annotations(document.source, document.edf)[1]
    return from_events(document.name, events, document.edf.start, document.meaning)
