"""Account for every file under a folder, on this disk or in a bucket alike."""

import os
import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from hypnomark.errors import InputError
from hypnomark.reading.kinds import BINARY_SUFFIXES, HEADERS, kind_of
from hypnomark.reading.manifest import MANIFEST_NAMES
from hypnomark.reading.scoring.beside import is_scoring, pairing_of
from hypnomark.reading.scoring.pairing import SUFFIXES, key_of, named_as_scoring
from hypnomark.reading.source import Source, Unreachable

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_PACKED = (".gz", ".zip", ".bz2", ".xz", ".7z", ".rar", ".tar", ".tgz", ".zst", ".edfz")
_BIDS_EXTRAS = ("derivatives", "sourcedata", "code", "stimuli")
_UNPAIRED = "An unpaired scoring. Name it like its recording, or list the pair in manifest.csv."
UNKNOWN_FORMAT = "Not read, as it is no recording or scoring in a known format."
_ABOUT_THE_DATA = re.compile(
    r".*\.json|.*_(channels|electrodes|scans|sessions)\.tsv|participants\.tsv|readme.*|changes|"
    r"licen[cs]e.*|thumbs\.db|desktop\.ini"
)


class Tree(Protocol):
    root: Path
    is_file: bool

    def paths(self) -> list[Path]: ...
    def source(self, path: Path) -> Source: ...


class Disk:
    def __init__(self, root: Path):
        if not root.exists():
            raise InputError(f"{root}: no such file or folder. Check the path.")
        self.root, self.is_file = root, not root.is_dir()

    def paths(self) -> list[Path]:
        def refuse(error: OSError) -> None:
            raise Unreachable(f"{error.filename}: {error.strerror}. Check the folder's rights.")

        found, seen = [], set()
        for folder, subfolders, names in os.walk(self.root, onerror=refuse, followlinks=True):
            here = Path(folder)
            if here.resolve() in seen:
                subfolders.clear()
                continue
            seen.add(here.resolve())
            subfolders[:] = [name for name in subfolders if not name.startswith(".")]
            found += [here / name for name in names]
        return sorted(found)

    def source(self, path: Path) -> Source:
        return path


@dataclass
class Survey:
    recordings: list[Path] = field(default_factory=list)
    """All that is named or built as one, so that a damaged one is reported too."""
    scorings: dict[Path, Path] = field(default_factory=dict)
    """Recording -> its scoring in another folder."""
    unpaired: list[Path] = field(default_factory=list)
    passed_over: dict[str, list[Path]] = field(default_factory=dict)
    """Why -> which files, the unpaired scorings among them."""


def find_recordings(path: Path) -> list[Path]:
    return survey(Disk(path)).recordings if path.is_dir() else [path]


def survey(tree: Tree, spoken_for: Collection[Path] = ()) -> Survey:
    """The files `spoken_for`, as by a manifest, are left out."""
    found, folders, scorings = Survey(), defaultdict[Path, list[str]](list), list[Path]()
    paths, why = tree.paths(), defaultdict[str, list[Path]](list)
    datasets = {path.parent for path in paths if path.name == "dataset_description.json"}
    for path in paths:
        folders[path.parent].append(path.name)
    for path in paths:
        parts = path.relative_to(tree.root).parts
        if path in spoken_for or any(part.startswith((".", "~$")) for part in parts):
            continue
        if extras := [x for x in path.parents if x.name in _BIDS_EXTRAS and x.parent in datasets]:
            why[f"Not read, as BIDS keeps no raw data under {extras[-1].name}/."].append(path)
        elif path.name.casefold().endswith(_PACKED):
            why["Not read, as it is compressed. Unpack it first."].append(path)
        elif is_part(path.name, folders[path.parent]):
            continue
        elif _is_recording(source := tree.source(path)):
            found.recordings.append(path)
        elif is_scoring(source):
            scorings.append(path)
        elif path.name.casefold() not in MANIFEST_NAMES:
            why[UNKNOWN_FORMAT].append(path)
    _pair(found, scorings, folders, spoken_for)
    why[_UNPAIRED] = found.unpaired
    found.passed_over = {reason: own for reason, own in why.items() if own}
    return found


def is_part(name: str, names: Collection[str]) -> bool:
    """Whether this file is read with another, or only describes the data."""
    stem, suffix = Path(name).stem.casefold(), Path(name).suffix.casefold()
    if suffix == ".fif":
        later = re.search(r"-\d+$", stem) and re.sub(r"-\d+(?=\.\w+$)", "", name) in names
        return bool(later or re.search(r"_split-(?!0*1_)\d+_", stem))
    headers = (".set", ".vhdr") if suffix == ".dat" else (HEADERS.get(suffix),)
    if suffix in (".dat", *HEADERS):
        return any(other.casefold().endswith(x) for x in headers if x for other in names)
    return bool(_ABOUT_THE_DATA.fullmatch(name.casefold()))


def _is_recording(source: Source) -> bool:
    suffix = Path(source.name).suffix.lower()
    if suffix not in BINARY_SUFFIXES + _TEXT_SUFFIXES:
        return False
    if named_as_scoring(source.name) and suffix in (".mat", ".npy", ".npz"):
        return False
    try:
        return suffix not in SUFFIXES or kind_of(source) == "recording"
    except Unreachable:
        return not named_as_scoring(source.name)
    except InputError:
        return suffix in BINARY_SUFFIXES and not named_as_scoring(source.name)


def _pair(
    found: Survey,
    scorings: Sequence[Path],
    folders: dict[Path, list[str]],
    listed: Collection[Path],
) -> None:
    """Beside a recording, by its reader's own rule. Elsewhere, if its name fits one recording."""
    paired, alone = set[Path](), defaultdict(list)
    known, pairings = set(scorings), {x: pairing_of(tuple(names)) for x, names in folders.items()}
    for path in (*found.recordings, *listed):
        names = pairings[path.parent].candidates(path.name) if path.parent in pairings else []
        paired |= (near := {path.with_name(name) for name in names} & known)
        if not near and key_of(path.name):
            alone[key_of(path.name)].append(path)
    strays = defaultdict(list)
    for path in (path for path in scorings if path not in paired):
        strays[key_of(path.name)].append(path)
    for key, own in strays.items():
        same_night = not own[1:] or all(re.search("nsrr|profusion", path.name) for path in own)
        if len(alone.get(key, ())) == 1 and same_night:
            found.scorings[alone[key][0]] = own[0]
        else:
            found.unpaired += own
