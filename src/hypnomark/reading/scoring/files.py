"""Read a hypnogram in any form."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from hypnomark.errors import InputError
from hypnomark.reading import limits
from hypnomark.reading.scoring import guesser
from hypnomark.reading.scoring.document import CLOCK, ELAPSED, Document
from hypnomark.reading.scoring.exporters import exporter_of
from hypnomark.reading.scoring.timeline import Scoring
from hypnomark.reading.scoring.words import stage_of_word
from hypnomark.reading.source import Source, beside, parsing, read_at, read_whole
from hypnomark.reading.stages import AUTOMATIC_MARK


def read_scoring(source: Source, codes: str | None = None, times: str | None = None) -> Scoring:
    """By its exporter's own reader, and only without one by guessing."""
    document = Document(source, codes, times)
    with parsing(source, "hypnogram"):
        exporter = exporter_of(document)
        scoring: Scoring = (
            exporter.read(document) if exporter else guesser.read(document, _sidecar_levels(source))
        )
    if document.trust == ELAPSED:
        onset = (scoring.onset or 0) + (scoring.elapsed or 0)
        scoring = replace(scoring, onset=onset, start=None, elapsed=None, rounding=0)
    elif document.trust == CLOCK:
        scoring = replace(scoring, elapsed=None)
    if not (scoring.automatic or is_our_export(source)):
        return scoring
    note = f"{Path(source.name).name} holds automatic stages, and not a person's scoring."
    return replace(scoring, automatic=True).noting(note)


def is_our_export(source: Source) -> bool:
    return AUTOMATIC_MARK.encode() in bytes(read_at(source, 0, 256))


def _sidecar_levels(source: Source) -> dict[str, str]:
    """BIDS explains a column's codes in a JSON file of the same name."""
    if (sidecar := beside(source, f"{Path(source.name).stem}.json")) is None:
        return {}
    with parsing(sidecar, "JSON"):
        columns = json.loads(read_whole(sidecar, limits.MAX_HYPNOGRAM_BYTES)).values()
        for levels in (column.get("Levels", {}) for column in columns if isinstance(column, dict)):
            table = {code: stage_of_word(str(word)) or "?" for code, word in levels.items()}
            if len(set(table.values())) > 2:
                return table
    return {}


def agreed(recording: str, scorings: Sequence[Scoring]) -> Scoring:
    """The NSRR ships each scoring in two forms. Two that differ need a person's choice."""
    scorings = [scoring for scoring in scorings if not scoring.automatic] or scorings
    if len({"".join(scoring.stages).rstrip("?") for scoring in scorings}) > 1:
        raise InputError(
            f"{recording}: {' and '.join(s.name for s in scorings)} score it differently. "
            "Keep one beside it, or choose with --hypnogram or a manifest."
        )
    return scorings[0]
