"""Which recordings an ingest is given, and whose each is."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath

from hypnomark.errors import InputError
from hypnomark.reading import find_recordings, identify, kind_of, read_recording
from hypnomark.reading.bucket import SCHEME, Bucket
from hypnomark.reading.folders import Identity, compile_pattern, is_recording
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
    place: str, labels: str | None, hypnogram: Path | None, pattern: str | None
) -> Sources:
    """`place` is a recording, a folder, a manifest or a results sheet, here or in S3."""
    if pattern is not None:
        compile_pattern(pattern)
    sources = _in_bucket(place) if place.startswith(SCHEME) else _on_disk(Path(place), hypnogram)
    if not sources.recordings and (labels or sources.sheet is None):
        raise InputError(f"{place}: no recordings found. Name the folder that holds them.")
    if hypnogram and [found.listed for found in sources.recordings] != [
        Listed(Path(place), hypnogram)
    ]:
        raise InputError(
            f"{hypnogram}: --hypnogram scores one recording. For several, name each hypnogram "
            "like its recording (X.hypnogram.txt), or list the pairs in manifest.csv."
        )
    return replace(sources, sheet=table_source(labels).sheet) if labels else sources


def table_source(place: str) -> Sources:
    if place.startswith(SCHEME):
        bucket = Bucket(place)
        return Sources([], bucket.fetch(bucket.root), simulated=False)
    return Sources([], Path(place), _is_simulated(Path(place)))


def _is_simulated(path: Path) -> bool:
    return any((at / MANIFEST).is_file() for at in (path.resolve(), *path.resolve().parents[:2]))


def _on_disk(path: Path, hypnogram: Path | None) -> Sources:
    if not path.exists():
        raise InputError(f"{path}: no such file or folder. Check the path.")
    if path.name.lower() in MANIFEST_NAMES:
        listed = read_manifest(path, path.parent)
    elif path.is_dir():
        manifests = [path / name for name in MANIFEST_NAMES if (path / name).is_file()]
        listed = _completed(
            read_manifest(manifests[0], path) if manifests else [], find_recordings(path)
        )
    elif kind_of(path) == "table":
        return table_source(str(path))
    else:
        listed = [Listed(path, hypnogram)]
    found = [Found(x, partial(read_recording, x.recording, hypnogram=x.hypnogram)) for x in listed]
    sheet = path / BIDS_SHEET
    return Sources(found, sheet if found and sheet.is_file() else None, _is_simulated(path))


def _in_bucket(url: str) -> Sources:
    bucket = Bucket(url)

    def at_root(*names: str) -> list[PurePosixPath]:
        return [bucket.root / name for name in names if bucket.root / name in bucket.sizes]

    def read(listed: Listed, options: ReadOptions) -> Recording:
        scoring = bucket.fetch(PurePosixPath(listed.hypnogram)) if listed.hypnogram else None
        return read_recording(bucket.recording(PurePosixPath(listed.recording)), options, scoring)

    paths = [
        Path(key) for key in bucket.sizes if is_recording(Path(key), partial(bucket.head, key))
    ]
    if not paths and bucket.root in bucket.sizes:
        return table_source(url)
    stated = [
        x
        for key in at_root(*MANIFEST_NAMES)[:1]
        for x in read_manifest(bucket.fetch(key), Path(bucket.root))
    ]
    found = [Found(listed, partial(read, listed)) for listed in _completed(stated, paths)]
    sheet = next(map(bucket.fetch, at_root(BIDS_SHEET)), None)
    return Sources(found, sheet if found else None, simulated=bool(at_root(MANIFEST)))


def _completed(listed: list[Listed], paths: list[Path]) -> list[Listed]:
    """A manifest's recordings, and then those that it leaves out."""
    named = {path for x in listed for path in (x.recording, x.hypnogram)}
    return listed + [Listed(path) for path in paths if path not in named]
