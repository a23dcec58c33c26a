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
    participant: str
    visit: str | None = None
    stage: str | None = None


def stage_in_name(name: str) -> str | None:
    """As in `S01_N2.edf`. In `study_N1_0026.mat`, N is a participant."""
    stem = Path(name).stem
    found = {spelt_stage(word) for word in _STAGE_IN_NAME.findall(stem)}
    return found.pop() if len(found) == 1 and not _STUDY_LAYOUT.fullmatch(stem) else None


def without_stage(name: str) -> str:
    """Return a file's stem, less the stage that it names."""
    stem = Path(name).stem
    return _STAGE_IN_NAME.sub("", stem) if stage_in_name(name) else stem


def sleep_edf_participant(stem: str) -> str | None:
    night = _SLEEP_EDF.fullmatch(stem)
    return night[1] if night else None


def stage_of_folder(path: Path) -> str | None:
    return spelt_stage(path.absolute().parent.name)


def identify(path: Path, *, pattern: str | None, known: Callable[[str], bool]) -> Identity:
    """`known` says whether the results sheet lists a participant."""
    path = Path(unicodedata.normalize("NFC", str(path)))  # macOS splits accents from their letters.
    entities = dict(_BIDS.findall(path.stem))
    spelt_visit = _VISIT.search(path.stem)
    visit = entities.get("ses") or (spelt_visit[1] if spelt_visit else None)
    if pattern is not None:
        groups = _search(pattern, path)
        participant, visit = groups[1], groups.groupdict().get("visit") or visit
    elif "sub" in entities:
        participant = _bids_participant(path.stem, f"sub-{entities['sub']}", known)
    elif night := _SLEEP_EDF.fullmatch(path.stem):
        participant, visit = night[1], night[2]
    else:
        participant = _named(path, known)
    return Identity(participant, visit, stage_of_folder(path))


def compile_pattern(pattern: str) -> re.Pattern[str]:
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
    found = compile_pattern(pattern).search(path.name)
    if not found or not found[1]:
        raise InputError(
            f"{path}: --participant-pattern `{pattern}` finds no participant in this name. "
            "Change the pattern, or move the file away."
        )
    return found


def _bids_participant(stem: str, label: str, known: Callable[[str], bool]) -> str:
    """The label, or a longer id of the sheet that BIDS does not allow, such as `sub-P-01`."""
    entity = stem[stem.index(label) :].partition("_")[0]
    starts = (entity[: word.end()] for word in re.finditer(r"\w+", entity))
    longer = [start for start in starts if len(start) > len(label) and known(start)]
    return longer[-1] if longer else label


def _named(path: Path, known: Callable[[str], bool]) -> str:
    """The sheet's participant that the name spells in whole words, or else the name itself."""
    stem, layout = path.stem, _STUDY_LAYOUT.fullmatch(path.stem)
    words = list(re.finditer(r"[^\W_]+", stem))[:12]
    runs = [(a.start(), b.end()) for k, a in enumerate(words) for b in words[k:]]
    listed = [(start, end) for start, end in runs if known(stem[start:end])]
    # A number that is not first is more often a night or an epoch than a person.
    sure = [(a, b) for a, b in listed if not a or not stem[a:b].isdecimal()]
    widest = [r for r in sure if not any(o != r and o[0] <= r[0] and r[1] <= o[1] for o in sure)]
    candidates = list(dict.fromkeys(stem[start:end] for start, end in widest))
    if layout and not candidates and (known(layout[1]) or stage_of_folder(path)):
        return layout[1]
    folders = [folder.name for folder in path.absolute().parents[:2] if known(folder.name)]
    numbers = [
        stem[a:b]
        for a, b in listed
        if re.search(r"(?i)(subject|participant|patient|id).$", stem[:a])
    ]
    numbers += [
        n
        for n in re.findall(r"(?i)^(?:subject|participant|patient|sub|[sp])(\d+)", stem)
        if known(n)
    ]
    candidates = candidates or numbers[:1] or folders[:1]
    if len(candidates) > 1:
        raise InputError(
            f"{path}: its name fits the participants {' and '.join(candidates)}. "
            "Say which part counts with --participant-pattern."
        )
    bare = without_stage(path.name)
    return candidates[0] if candidates else _VISIT_AT_END.sub("", bare) or stem
