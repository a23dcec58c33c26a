"""An EDF in which a signal holds the stages' numbers, as in the first Sleep-EDF's .hyp files."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise, product

import numpy as np

from hypnomark.reading import limits
from hypnomark.reading.formats import edf
from hypnomark.reading.formats.contents import Contents
from hypnomark.reading.scoring.document import Document
from hypnomark.reading.scoring.timeline import Event, NoStages, Scoring, from_events
from hypnomark.reading.scoring.words import decoded
from hypnomark.reading.source import ReadOptions


def recognises(document: Document) -> bool:
    return document.edf is not None and any(
        is_stage_label(signal.label) for signal in document.edf.signals
    )


def read(document: Document) -> Scoring:
    scoring = from_signal(document.name, edf.read(document.source, ReadOptions()), document.meaning)
    if scoring is None:
        raise NoStages(document.name)
    return replace(scoring, start=document.edf.start if document.edf else None)


def is_stage_label(label: str) -> bool:
    """Return whether a signal's label says that it holds stages."""
    return bool(re.fullmatch(r"hypno(gram)?|(sleep[ _]?)?stag(es?|ing)", label.strip().casefold()))


def from_signal(name: str, contents: Contents, meaning: Mapping[str, str]) -> Scoring | None:
    """Return the scoring in a signal of stages, or None unless there is one that varies."""
    picks = [k for k, label in enumerate(contents.labels) if is_stage_label(label)][:1]
    runs: list[tuple[float, float, str]] = []
    for pick, span in product(picks, contents.spans):
        (codes,) = contents.read(picks, span.onset, span.onset + span.seconds)
        sfreq = contents.sfreqs[pick]
        codes = np.rint(codes).astype(int)
        changes = np.flatnonzero(np.diff(codes)) + 1
        limits.SCORING.check_rows(name, len(runs) + len(changes), "changes of stage")
        edges = [0, *changes.tolist(), len(codes)]
        runs += [
            (span.onset + a / sfreq, (b - a) / sfreq, str(codes[a])) for a, b in pairwise(edges)
        ]
    if len({code for *_, code in runs}) < 2:
        return None
    onsets, lengths, words = zip(*runs, strict=True)
    return from_events(name, list(map(Event, onsets, lengths, decoded(name, words, meaning))))
