"""Whose a recording is, and in which stage, by its name and its folder's."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from hypnomark.core.stages import spelt_stage
from hypnomark.errors import InputError

_STAGE_IN_NAME = re.compile(
    r"[ _.-]+(?:stage[ _-]?)?(N[123]|REM|W|wake)(?=$|[ _.-])", re.IGNORECASE
)
_BIDS = re.compile(r"(?:^|_)(sub|ses)-((?:[^\W_]|\+)+)")
_STUDY_LAYOUT = re.compile(r"[^_]+_([A-Za-z]+)\d*_\d+")
_SLEEP_EDF = re.compile(r"(S[CT][47]\d\d)(\d)\w\w-(?:PSG|Hypnogram)")
_VISIT = re.compile(r"(?<![a-z])(?:visit|night|session|v)[ _-]?(\d+)(?![a-z\d])", re.IGNORECASE)
_VISIT_AT_END = re.compile(r"[ _-]+(?:visit|night|session)[ _-]?\d+$", re.IGNORECASE)


@dataclass(frozen=True)
class Identity:
    """The participant, visit and stage that a recording's path gives."""

    participant: str
    visit: str | None = None
    stage: str | None = None


def stage_in_name(name: str) -> str | None:
    """Return the stage in a name like `S01_N2.edf`. In `study_N1_0026.mat`, N is a person."""
    stem = Path(name).stem
    stages = {spelt_stage(word) for word in _STAGE_IN_NAME.findall(stem)}
    return stages.pop() if len(stages) == 1 and not _STUDY_LAYOUT.fullmatch(stem) else None


def without_stage(name: str) -> str:
    """Return a file's stem, less the stage that it names."""
    stem = Path(name).stem
    return _STAGE_IN_NAME.sub("", stem) if stage_in_name(name) else stem


def sleep_edf_participant(stem: str) -> str | None:
    """Return the participant in a name from Sleep-EDF, as SC400 in `SC4001E0-PSG`."""
    night = _SLEEP_EDF.fullmatch(stem)
    return night[1] if night else None


def stage_of_folder(path: Path) -> str | None:
    """Return the stage that a file's folder is named after, if any."""
    return spelt_stage(path.absolute().parent.name)


def identify(path: Path, *, pattern: str | None, known: Callable[[str], bool]) -> Identity:
    """Return whose a recording is, and of which visit and stage, by its path.

    `pattern` is `--participant-pattern`, and `known` says whether the results sheet lists a
    participant.
    """
    path = Path(unicodedata.normalize("NFC", str(path)))  # macOS splits accents from their letters.
    entities = dict(_BIDS.findall(path.stem))
    spelt_visit = _VISIT.search(path.stem)
    visit = entities.get("ses") or (spelt_visit[1] if spelt_visit else None)
    if pattern is not None:
        groups = _search(pattern, path)
        participant = groups[1]
        visit = groups.groupdict().get("visit") or visit
    elif "sub" in entities:
        participant = _bids_participant(path.stem, f"sub-{entities['sub']}", known)
    elif night := _SLEEP_EDF.fullmatch(path.stem):
        participant, visit = night[1], night[2]
    else:
        participant = _named(path, known)
    return Identity(participant, visit, stage_of_folder(path))


def compile_pattern(pattern: str) -> re.Pattern[str]:
    """Compile `--participant-pattern`, or refuse one that is invalid or has no group."""
    try:
        compiled = re.compile(unicodedata.normalize("NFC", pattern))
    except re.error as error:
        raise InputError(f"--participant-pattern: `{pattern}` is not valid: {error}.") from None
    if not compiled.groups:
        raise InputError(
            f"--participant-pattern: `{pattern}` has no group. Put the participant in brackets, "
            r"as in '^(\w+?)_'."
        )
    return compiled


def _search(pattern: str, path: Path) -> re.Match[str]:
    match = compile_pattern(pattern).search(path.name)
    if not match or not match[1]:
        raise InputError(
            f"{path}: --participant-pattern `{pattern}` finds no participant in this name. "
            "Change the pattern, or move the file away."
        )
    return match


def _bids_participant(stem: str, label: str, known: Callable[[str], bool]) -> str:
    """Return the label, or the sheet's longer id that BIDS does not allow, as `sub-P-01`."""
    entity = stem[stem.index(label) :].partition("_")[0]
    starts = (entity[: word.end()] for word in re.finditer(r"\w+", entity))
    longer = [start for start in starts if len(start) > len(label) and known(start)]
    return longer[-1] if longer else label


def _named(path: Path, known: Callable[[str], bool]) -> str:
    """Return the sheet's participant that the name spells in whole words, or else the name."""
    stem = path.stem
    listed = _listed_spans(stem, known)
    # A number that is not first is more often a night or an epoch than a person.
    sure = [(start, end) for start, end in listed if start == 0 or not stem[start:end].isdecimal()]
    widest = [span for span in sure if not any(_lies_within(span, other) for other in sure)]
    candidates = list(dict.fromkeys(stem[start:end] for start, end in widest))
    if len(candidates) > 1:
        raise InputError(
            f"{path}: its name fits the participants {' and '.join(candidates)}. "
            "Say which part counts with --participant-pattern."
        )
    if candidates:
        return candidates[0]

    layout = _STUDY_LAYOUT.fullmatch(stem)
    if layout and (known(layout[1]) or stage_of_folder(path)):
        return layout[1]
    for start, end in listed:
        if re.search(r"(?i)(subject|participant|patient|id).$", stem[:start]):
            return stem[start:end]
    numbered = re.match(r"(?i)(?:subject|participant|patient|sub|[sp])(\d+)", stem)
    if numbered and known(numbered[1]):
        return numbered[1]
    for folder in path.absolute().parents[:2]:
        if known(folder.name):
            return folder.name
    return _VISIT_AT_END.sub("", without_stage(path.name)) or stem


def _listed_spans(stem: str, known: Callable[[str], bool]) -> list[tuple[int, int]]:
    """Return the start and end of each run of whole words that is a participant in the sheet."""
    words = list(re.finditer(r"[^\W_]+", stem))[:12]
    spans = []
    for index, first in enumerate(words):
        for last in words[index:]:
            if known(stem[first.start() : last.end()]):
                spans.append((first.start(), last.end()))
    return spans


def _lies_within(span: tuple[int, int], other: tuple[int, int]) -> bool:
    return span != other and other[0] <= span[0] and span[1] <= other[1]
