"""What the vault knows about its recordings and labels. People appear by pseudonym alone."""

from collections.abc import Collection

from hypnomark.core.events import ScoredEvent
from hypnomark.core.observations import Series
from hypnomark.core.recording import Channel, Recording, Span
from hypnomark.core.stages import Hypnogram
from hypnomark.foundation.schema import Record
from hypnomark.reading.results import Column, Value


class Entry(Record):
    """The catalog's description of one stored recording."""

    id: str
    """The file's name under recordings/: a keyed digest of samples, electrodes and rates."""
    fingerprint: str
    """A digest of the EEG as first stored. It finds duplicates, and no key alters its order."""
    sketch: str
    """A summary that finds the same signal under another gain or in another format."""
    participant: str
    visit: str | None
    channels: tuple[Channel, ...]
    """The EEG channels, each labelled with its electrode."""
    source_channels: int
    """How many channels the lab's file had, EEG or not."""
    spans: tuple[Span, ...]
    hypnogram: Hypnogram | None
    reference: str | None = None
    """A keyed digest of what the labels say that the electrodes were measured against."""
    known_gain: bool = True
    bad: tuple[Span, ...] = ()
    body_channels: tuple[Channel, ...] = ()
    """The ECG and the SpO2, if the lab's file had them. They follow the EEG in the stored file."""
    events: tuple[ScoredEvent, ...] = ()
    cap: str | None = None
    all_eeg: bool = False
    """False if it was stored by a release that kept only the 19 sites, or a stager's leads."""

    @property
    def may_lack_channels(self) -> bool:
        """Whether ingesting the lab's file again could add EEG channels, an ECG or SpO2."""
        return not self.all_eeg and self.source_channels > len(self.channels)

    @property
    def eeg_header(self) -> Recording:
        """Its EEG channels as a recording without samples, for a contract to view."""
        return Recording("", self.channels, self.spans, read=lambda *_: [], cap=self.cap)


class Catalog(Record):
    """The list of a vault's recordings, and of the people who withdrew."""

    secret: str
    """The key of the pseudonyms and file names. It outlasts a change of the encryption key."""
    simulated: bool = False
    entries: tuple[Entry, ...] = ()
    withdrawn: tuple[str, ...] = ()
    """People whom ingest skips."""


class LabelRow(Record):
    """One person's results at one visit."""

    participant: str
    visit: str | None
    values: dict[str, Value]
    beyond: dict[str, str] = {}
    """Column -> `<` or `>`, where the value is no more than the assay's limit."""


class TimedResults(Record):
    """The samples that were taken during one recording. It holds no date."""

    participant: str
    recording: str
    """The `Entry.fingerprint` of the recording."""
    start_of_day: float | None = None
    """When the recording began, in seconds after midnight, if that is known."""
    samples: dict[str, Series]
    """By the name of the column."""


class Labels(Record):
    """A study's stored results sheet, or its table of features."""

    columns: tuple[Column, ...] = ()
    rows: tuple[LabelRow, ...] = ()
    target: str | None = None
    """The target of a feature table, whose other columns are the features."""
    more_targets: tuple[str, ...] = ()
    covariates_only: tuple[str, ...] = ()
    visit_aliases: dict[str, tuple[str, str]] = {}
    """In a crossover, the pseudonym of a recording's visit, such as `drug` -> the column and the
    class that it names. Recordings so follow a sheet that corrects the order of treatments."""
    sheet: "Labels | None" = None
    """A feature table's results, where they came in a sheet of their own."""
    timed_columns: tuple[Column, ...] = ()
    timed: tuple[TimedResults, ...] = ()

    @property
    def targets(self) -> tuple[str, ...]:
        """The columns of a feature table that are targets."""
        return (self.target, *self.more_targets) if self.target else ()

    def renamed(self, old: str, new: str) -> "Labels":
        """Return the results with one pseudonym's rows given to another.

        Where both hold a value for one visit, that of `new` stays.
        """
        rows = {(row.participant, row.visit): row for row in self.rows if row.participant != old}
        for row in self.rows:
            if row.participant != old:
                continue
            values, beyond = dict(row.values), dict(row.beyond)
            if other := rows.get((new, row.visit)):
                filled = {name: value for name, value in other.values.items() if value is not None}
                values = other.values | values | filled
                beyond = {name: side for name, side in beyond.items() if name not in filled}
                beyond |= other.beyond
            rows[new, row.visit] = LabelRow(
                participant=new, visit=row.visit, values=values, beyond=beyond
            )
        sheet = self.sheet.renamed(old, new) if self.sheet else None
        timed = tuple(
            night.model_copy(update={"participant": new}) if night.participant == old else night
            for night in self.timed
        )
        update = {"rows": tuple(rows.values()), "sheet": sheet, "timed": timed}
        return self.model_copy(update=update)

    def without(self, people: Collection[str]) -> "Labels":
        """Return the results without the rows and the samples of these pseudonyms."""
        rows = tuple(row for row in self.rows if row.participant not in people)
        sheet = self.sheet.without(people) if self.sheet else None
        timed = tuple(night for night in self.timed if night.participant not in people)
        return self.model_copy(update={"rows": rows, "sheet": sheet, "timed": timed})
