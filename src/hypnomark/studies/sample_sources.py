"""Which files of timed results an ingest is given, and whose each is."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from pathlib import Path

from hypnomark.errors import InputError, suggest
from hypnomark.reading import identify
from hypnomark.reading.manifest import MANIFEST_NAMES
from hypnomark.reading.results import Column
from hypnomark.reading.samples.files import SUFFIXES, form_of, read_samples
from hypnomark.reading.samples.moments import DATE_ORDERS, seconds_per
from hypnomark.reading.samples.records import SampleFile
from hypnomark.reading.samples.sensors import GLUCOSE, in_unit
from hypnomark.reading.samples.zones import zone_named
from hypnomark.reading.sheets.people import Matches
from hypnomark.reading.source import Source
from hypnomark.reading.survey import Tree, is_part
from hypnomark.studies.sources import tree_at

_GIVE_SAMPLES = "Give it with --samples, as in `hypnomark ingest RECORDINGS --samples FILE`."


@dataclass(frozen=True)
class SampleOptions:
    """How the times of samples are read, and what becomes of the stored ones."""

    date_order: str | None = None
    time_zone: str | None = None
    time_unit: str | None = None
    replace: bool = False

    def check(self) -> None:
        """Refuse an option's unknown value."""
        if self.date_order not in (None, *DATE_ORDERS):
            remedy = suggest("", DATE_ORDERS)
            raise InputError(f"--date-order: `{self.date_order}` is unknown. {remedy}")
        if self.time_unit and not self.seconds_per_unit:
            raise InputError(f"--time-unit: `{self.time_unit}` is unknown. Choose s, min or h.")
        if self.time_zone:
            zone_named(self.time_zone)

    @property
    def zone(self) -> tzinfo | None:
        return zone_named(self.time_zone) if self.time_zone else None

    @property
    def seconds_per_unit(self) -> int | None:
        return seconds_per(self.time_unit) if self.time_unit else None


@dataclass
class SampleSources:
    """The files at `--samples`."""

    tree: Tree
    paths: list[Path]
    refusals: list[str] = field(default_factory=list)
    """Why files of a folder could not be read."""

    @classmethod
    def at(cls, place: str, recordings: str) -> "SampleSources":
        """Locate the files. In a folder that holds the recordings too, the others are left be."""
        tree = tree_at(place)
        if tree.is_file:
            return cls(tree, [tree.root])
        paths = [
            path
            for path in tree.paths()
            if path.suffix.casefold() in SUFFIXES
            and not path.name.startswith((".", "~$"))
            and path.name.casefold() not in MANIFEST_NAMES
            and not is_part(path.name, ())
        ]
        if Path(recordings).resolve().is_relative_to(Path(place).resolve()):
            paths = [path for path in paths if form_of(tree.source(path))]
        if not paths:
            raise InputError(
                f"{place}: no timed results found. Name a sheet of samples, or the folder of the "
                "sensors' exports (CSV, text or Excel)."
            )
        return cls(tree, paths)

    def read(
        self,
        options: SampleOptions,
        *,
        id_column: str | None,
        matches: Matches,
        stored: Sequence[Column],
    ) -> list[SampleFile]:
        """Read every file, with all sensors in one unit."""
        files = []
        for path in self.paths:
            try:
                file = read_samples(
                    self.tree.source(path),
                    id_column=id_column,
                    matches=matches,
                    time_unit=options.seconds_per_unit,
                )
                files.append(replace(file, path=path))
            except InputError as refusal:
                if self.tree.is_file:
                    raise
                self.refusals.append(str(refusal))
        sheets_first = sorted(files, key=lambda file: bool(file.sensor))
        columns = [*stored, *(column for file in sheets_first for column in file.columns)]
        unit = next((x.unit for x in columns if x.name.casefold() == GLUCOSE.casefold()), None)
        return [in_unit(file, unit) if file.sensor else file for file in files]


def named_in(files: Sequence[SampleFile]) -> set[str]:
    """Return the names that may be looked for in the recordings' names.

    A lone file's name is not among them: it may be the study's, and be in every recording's too.
    """
    named = {sample.participant for file in files for sample in file.samples} - {""}
    stems = {file.path.stem for file in files if not file.samples[0].participant}
    return named | stems if len(stems) > 1 else named


def with_owner(file: SampleFile, pattern: str | None, known: Callable[[str], bool]) -> SampleFile:
    """Give a file that names nobody to the participant in its name or its folder's."""
    if file.samples[0].participant:
        return file
    who = None
    if pattern:
        with suppress(InputError):  # The pattern may be meant for the recordings' names alone.
            who = identify(file.path, pattern=pattern, known=known)
    if who is None or not known(who.participant):
        who = identify(file.path, pattern=None, known=known)
    samples = tuple(
        replace(sample, participant=who.participant, visit=sample.visit or who.visit)
        for sample in file.samples
    )
    return replace(file, samples=samples)


def advice_on_timed_sheet(sheet: Source) -> list[str]:
    """Refuse timed results that were given as a results sheet, or advise if they can be one."""
    form = form_of(sheet)
    if form == "either":
        return [
            "It holds results at several times, which are read as separate targets or visits. To "
            "follow a marker through the night, give it with --samples in place of --labels."
        ]
    if form:
        what = "a glucose sensor's readings" if form == "sensor" else "samples at several times"
        raise InputError(f"{sheet}: it holds {what}, and not one result a night. {_GIVE_SAMPLES}")
    return []
