"""Which recordings an ingest is given, and whose each is."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from hypnomark.core.recording import Recording
from hypnomark.core.stages import parse_stage
from hypnomark.errors import InputError
from hypnomark.reading import identify, kind_of, participant_key, read_recording
from hypnomark.reading.bucket import SCHEME, Bucket
from hypnomark.reading.folders import Identity, compile_pattern
from hypnomark.reading.manifest import MANIFEST_NAMES, Listed, read_manifest
from hypnomark.reading.source import ReadOptions, Source, beside
from hypnomark.reading.survey import Disk, Tree, survey
from hypnomark.simulation import MANIFEST

BIDS_SHEET = "participants.tsv"


@dataclass(frozen=True)
class Found:
    listed: Listed
    tree: Tree
    unpaired: Sequence[str] | None = None
    """The scorings that may be its own, where its whole folder was looked through."""
    scoring: Source | None = None
    """That the user gave."""

    def read(self, options: ReadOptions) -> Recording:
        listed, source = self.listed, self.tree.source
        scoring = self.scoring or (listed.hypnogram and source(listed.hypnogram))
        recording = read_recording(source(listed.recording), options, scoring)
        return (
            recording
            if self.unpaired is None
            else replace(recording, unpaired=lambda: self.unpaired or ())
        )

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
    passed_over: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Why -> which files."""

    def matches(self, ids: Collection[str], pattern: str | None) -> tuple[int, int]:
        """How many of these ids have a recording, and how many in the very same spelling."""
        keys, named = set(map(participant_key, ids)), set()
        for found in self.recordings:
            with suppress(InputError):
                named.add(found.identity(pattern, lambda x: participant_key(x) in keys).participant)
        spelt = {name.removeprefix("sub-") for name in named} & {
            x.removeprefix("sub-") for x in ids
        }
        return len(keys & set(map(participant_key, named))), len(spelt)


def find_sources(
    place: str, labels: str | None, hypnogram: Path | None, pattern: str | None
) -> Sources:
    """`place` is a recording, a folder, a manifest or a results sheet, here or in S3."""
    if pattern is not None:
        compile_pattern(pattern)
    tree, sheet = _tree(place), table_source(labels).sheet if labels else None
    root = tree.source(tree.root)
    if not tree.is_file:
        sources = _in_folder(tree, str(sheet))
    elif tree.root.name.lower() in MANIFEST_NAMES:
        found = [Found(listed, tree) for listed in read_manifest(root, tree.root.parent)]
        sources = Sources(found, None, is_simulated(root))
    elif kind_of(root) == "table":
        sources = Sources([], root, is_simulated(root))
    else:
        sources = Sources(
            [Found(Listed(tree.root), tree, None, hypnogram)], None, is_simulated(root)
        )
    if not sources.recordings and (labels or sources.sheet is None):
        causes = "".join(
            f"\n{', '.join(own[:5])}: {why}" for why, own in sources.passed_over.items()
        )
        raise InputError(f"{place}: no recordings found. Name the folder that holds them.{causes}")
    if hypnogram and not any(found.scoring for found in sources.recordings):
        raise InputError(
            f"{hypnogram}: --hypnogram scores one recording. For several, name each hypnogram "
            "like its recording (X.hypnogram.txt), or list the pairs in manifest.csv."
        )
    return replace(sources, sheet=sheet) if labels else sources


def table_source(place: str) -> Sources:
    tree = _tree(place)
    return Sources([], source := tree.source(tree.root), is_simulated(source))


def _tree(place: str) -> Tree:
    return Bucket(place) if place.startswith(SCHEME) else Disk(Path(place))


def is_simulated(source: Source) -> bool:
    if isinstance(source, Path):
        return any((folder / MANIFEST).is_file() for folder in source.resolve().parents[:3])
    return beside(source, MANIFEST) is not None


def _in_folder(tree: Tree, sheet: str) -> Sources:
    """A manifest's recordings, and then those that it leaves out."""
    inside = tree.source(tree.root / BIDS_SHEET)
    manifests = (beside(inside, name) for name in MANIFEST_NAMES)
    listed = next((read_manifest(x, tree.root) for x in manifests if x is not None), [])
    seen = survey(tree, {path for x in listed for path in (x.recording, x.hypnogram) if path})
    listed += map(Listed, seen.recordings)
    # An unpaired scoring is held against the recordings beside it or, with none there, against all.
    folders = {x.recording.parent for x in listed}
    elsewhere = [path.name for path in seen.unpaired if path.parent not in folders]
    found = [
        Found(
            replace(x, hypnogram=x.hypnogram or seen.scorings.get(x.recording)),
            tree,
            [path.name for path in seen.unpaired if path.parent == x.recording.parent] + elsewhere,
        )
        for x in listed
    ]
    passed_over = {
        why: names
        for why, paths in seen.passed_over.items()
        if (
            names := [
                x.relative_to(tree.root).as_posix() for x in paths if x.name != Path(sheet).name
            ]
        )
    }
    return Sources(
        found, beside(inside, BIDS_SHEET) if found else None, is_simulated(inside), passed_over
    )
