"""What the names of files and folders say about who was recorded, with no sheet to look in."""

import re
import unicodedata
from pathlib import Path

from hypnomark.reading.folders import sleep_edf_participant, stage_of_folder, without_stage

_PERSON = r"subject|subj|sub|participant|patient|pat|pt|person|case|control|ctrl|hc|id"
_VISIT = r"visit|night|nap|session|ses|day|week|run|v|t"
_OCCASION = r"baseline|followup|follow|up|before|after|pre|post|first|second|earlier|later"
_GENERIC = r"eeg|psg|raw|edf|sleep|recording|rec|data|upload|blob"
_BIDS_ID = re.compile(r"(?:^|_)sub-([^_]+)")
_NUMBERED_ID = re.compile(rf"^(?:(?:{_PERSON}|p)[ _-]?|s(?=\d\d))(\d+)(?![a-z\d])")
_NAMED_COUNTER = re.compile(r"(?<![a-z])(?:epoch|ep|e|segment|seg|part|trial|clip)[ _-]?\d+$")
_LAST_NUMBER = re.compile(r"(?:^|[ _.-]+)\(?\d{1,5}\)?$")
_NUMBER_WITH_A_MEANING = re.compile(
    rf"(?<![a-z])(?:{_PERSON}|{_VISIT}|[ps])[ _.-]+\d+$|\d{{4}}[_.-]\d\d[_.-]\d\d$|"
    r"\d\d[_.-]\d\d[_.-](?:19|20)\d\d$"
)
_NOT_A_NAME = re.compile(
    rf"(?<![a-z\d])(?:(?:{_VISIT})[ _-]?\d+|{_VISIT}|{_OCCASION}|{_GENERIC})\b"
)


def series_of(path: Path) -> tuple[Path, str]:
    """Return a key that is equal for the epoch files of one person's one visit.

    Their names may differ in a stage and a running number, and their folders in a stage. So
    `N2/anna_1.mat` goes with `N3/anna_2.mat`, but `P07.edf` not with `P08.edf`.
    """
    stem = _plain(without_stage(path.name))
    if _NAMED_COUNTER.search(stem):
        stem = _NAMED_COUNTER.sub("", stem)
    elif not _NUMBER_WITH_A_MEANING.search(stem):
        stem = _LAST_NUMBER.sub("", stem)
    return _folder_of(path), stem


def stated_participant(path: Path) -> str | None:
    """Return the id in a name that is plainly a person's, such as `sub-A` or `P07`.

    The file's name goes before its folder's.
    """
    if participant := sleep_edf_participant(path.stem):
        return participant.casefold()
    for name in map(_plain, (path.stem, _folder_of(path).name)):
        if match := _BIDS_ID.search(name) or _NUMBERED_ID.search(name):
            words = _telling_words(match[1]) or match[1]
            return words.lstrip("0") or "0"
    return None


def likely_participant(path: Path) -> str:
    """Return the stated id, or else the name without words such as `night2` and `baseline`.

    A file called `night.edf` takes its folder's name. The result is empty if neither tells.
    """
    return (
        stated_participant(path)
        or _telling_words(_plain(without_stage(path.name)))
        or _telling_words(_plain(_folder_of(path).name))
    )


def _telling_words(name: str) -> str:
    words = " ".join(re.findall(r"[^\W_]+", name))
    return " ".join(_NOT_A_NAME.sub(" ", words).split())


def _folder_of(path: Path) -> Path:
    """Return the file's folder, or the one above it if that is named after a stage."""
    return path.parent.parent if stage_of_folder(path) else path.parent


def _plain(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
