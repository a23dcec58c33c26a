"""Read a hypnogram in any form, and find the one that belongs to a recording."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from hypnomark.errors import InputError
from hypnomark.reading import limits
from hypnomark.reading.formats import edf
from hypnomark.reading.formats.edf_header import read_header
from hypnomark.reading.scoring.tables import read_text
from hypnomark.reading.scoring.timeline import Scoring, from_events
from hypnomark.reading.scoring.words import stage_of_word
from hypnomark.reading.source import Source, parsing, read_at, read_whole
from hypnomark.reading.stages import AUTOMATIC_MARK
from hypnomark.reading.text import decode

_SUFFIXES = r"\.(txt|csv|tsv|xml|edf|hyp)"
_MARKED = r"[._ -]+(hypno(gram)?|stages?|staging|scoring|sleep[_ ]?profile|nsrr|profusion)"
_SLEEP_EDF = re.compile(r"(S[CT][47]\d{3})\w\w-PSG", re.IGNORECASE)


def read_scoring(source: Source, codes: str | None = None) -> Scoring:
    scoring = _read(source, codes)
    if AUTOMATIC_MARK.encode() not in bytes(read_at(source, 0, 256)):
        return scoring
    note = f"{Path(source.name).name} holds automatic stages, and not a person's scoring."
    return replace(scoring, automatic=True, notes=(*scoring.notes, note))


def _read(source: Source, codes: str | None) -> Scoring:
    name = str(source)
    with parsing(source, "hypnogram"):
        if edf.matches(bytes(read_at(source, 0, 8))):
            header = read_header(source)
            return from_events(name, edf.read_annotations(source, header)[1], header.start)
        text, _ = decode(read_whole(source, limits.MAX_HYPNOGRAM_BYTES), name)
        if text.lstrip().startswith("<"):
            from hypnomark.reading.scoring.markup import read_xml

            return read_xml(name, text, codes)
        return read_text(name, text, codes, _sidecar_levels(source))


def _sidecar_levels(source: Source) -> dict[str, str]:
    """BIDS explains a column's codes in a JSON file of the same name."""
    if not isinstance(source, Path) or not (sidecar := source.with_suffix(".json")).is_file():
        return {}
    with parsing(sidecar, "JSON"):
        columns = json.loads(read_whole(sidecar, limits.MAX_HYPNOGRAM_BYTES)).values()
        for levels in (column.get("Levels", {}) for column in columns if isinstance(column, dict)):
            table = {code: stage_of_word(str(word)) or "?" for code, word in levels.items()}
            if len(set(table.values())) > 2:
                return table
    return {}


def named_as_scoring(name: str) -> bool:
    return bool(re.search(rf"({_MARKED}([._ -].*)?|_events){_SUFFIXES}$", name, re.IGNORECASE))


def scorings_named_for(recording: str, names: Sequence[str]) -> tuple[list[str], list[str]]:
    """The files that are named as this recording's hypnogram, and those that only might be."""
    stem = Path(recording).stem
    bare = re.sub(r"(?i)[._-](psg|eeg|raw)$", "", stem)
    base, start = re.escape(bare), bare[:6].lower()
    either = rf"({re.escape(recording)}|{re.escape(stem)}|{base})"
    sure = rf"{either}{_MARKED}(_\d+s)?{_SUFFIXES}"
    if night := _SLEEP_EDF.fullmatch(stem):
        sure += rf"|{night[1]}\w\w-Hypnogram\.edf"
    maybe = rf"{either}([._-](events|annotations?))?{_SUFFIXES}"
    near = [name for name in names if name != recording and name.lower().startswith(start)]
    found = [[n for n in near if re.fullmatch(p, n, re.IGNORECASE)] for p in (sure, maybe)]
    return found[0], found[1]


def agreed(recording: str, scorings: Sequence[Scoring]) -> Scoring:
    """The NSRR ships each scoring in two forms. Two that differ need a person's choice."""
    scorings = [scoring for scoring in scorings if not scoring.automatic] or scorings
    if len({"".join(scoring.stages).rstrip("?") for scoring in scorings}) > 1:
        raise InputError(
            f"{recording}: {' and '.join(s.name for s in scorings)} score it differently. "
            "Keep one beside it, or choose with --hypnogram or a manifest."
        )
    return scorings[0]
