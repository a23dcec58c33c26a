"""Which recordings an ingest is given, and whose each is."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from hypnomark.errors import InputError
from hypnomark.reading import find_recordings, identify, kind_of, read_recording
from hypnomark.reading.folders import Identity, compile_pattern
from hypnomark.reading.manifest import MANIFEST_NAMES, Listed, read_manifest
from hypnomark.reading.recording import Recording
from hypnomark.reading.source import ReadOptions, Source
from hypnomark.reading.stages import parse_stage
from hypnomark.simulation import MANIFEST

BIDS_SHEET = "participants.tsv"


@dataclass(frozen=True)
class Found:
    listed: Listed
    read: Callable[[ReadOptions], Recording]

    def identity(self, pattern: str | None, known: Callable[[str], bool]) -> Identity:
        """What a manifest says goes before what the name says."""
        listed = self.listed
        who = identify(
            listed.recording, pattern=None if listed.participant else pattern,
            known=(lambda _: False) if listed.participant else known,
        )  # fmt: skip
        return Identity(
            listed.participant or who.participant,
            listed.visit or who.visit,
            parse_stage(listed.stage) if listed.stage else who.stage,
        )


@dataclass(frozen=True)
class Sources:
    recordings: list[Found]
    sheet: Source | None
    simulated: bool


def find_sources(
    path: Path, labels: Source | None, hypnogram: Path | None, pattern: str | None
) -> Sources:
    """`path` is a recording, a folder, a manifest or a results sheet."""
    if pattern is not None:
        compile_pattern(pattern)
    if not path.exists():
        raise InputError(f"{path}: no such file or folder. Check the path.")
    near = (path.resolve(), *path.resolve().parents[:2])
    simulated = any((folder / MANIFEST).is_file() for folder in near)
    if path.name.lower() in MANIFEST_NAMES:
        listed = read_manifest(path)
    elif path.is_file() and labels is None and kind_of(path) == "table":
        return Sources([], path, simulated)
    else:
        listed = _in_folder(path) if path.is_dir() else [Listed(path, hypnogram)]
    if not listed:
        raise InputError(f"{path}: no recordings found. Name the folder that holds them.")
    if hypnogram and listed != [Listed(path, hypnogram)]:
        raise InputError(
            f"{hypnogram}: --hypnogram scores one recording. For several, name each hypnogram "
            "like its recording (X.hypnogram.txt), or list the pairs in manifest.csv."
        )
    if labels is None and (path / BIDS_SHEET).is_file():
        labels = path / BIDS_SHEET
    found = [Found(x, partial(read_recording, x.recording, hypnogram=x.hypnogram)) for x in listed]
    return Sources(found, labels, simulated)


def _in_folder(folder: Path) -> list[Listed]:
    """The manifest's recordings, and then those that it leaves out."""
    manifests = [folder / name for name in MANIFEST_NAMES if (folder / name).is_file()]
    listed = read_manifest(manifests[0]) if manifests else []
    named = {path for x in listed for path in (x.recording, x.hypnogram)}
    return listed + [Listed(path) for path in find_recordings(folder) if path not in named]
