"""What the vault knows about its recordings and labels. People appear by pseudonym alone."""

from collections.abc import Collection

from hypnomark.core.recording import Channel, Span
from hypnomark.core.stages import Hypnogram
from hypnomark.foundation.schema import Record
from hypnomark.reading.results import Column, Value


class Entry(Record):
    id: str
    """The file's name under recordings/: a keyed digest of samples, electrodes and rates."""
    fingerprint: str
    """Of the samples alone. It finds duplicates, and orders people the same under any key."""
    sketch: str
    """Finds the same signal under another gain or in another format."""
    participant: str
    visit: str | None
    channels: tuple[Channel, ...]
    source_channels: int
    """How many channels the lab's file had, EEG or not."""
    spans: tuple[Span, ...]
    hypnogram: Hypnogram | None
    reference: str | None = None
    """A keyed digest of what the labels say that the electrodes were measured against."""
    known_gain: bool = True
    bad: tuple[Span, ...] = ()


class Catalog(Record):
    secret: str
    """Keys the pseudonyms and file names. Apart from the key, so that a new key keeps them."""
    simulated: bool = False
    entries: tuple[Entry, ...] = ()
    withdrawn: tuple[str, ...] = ()
    """People whom ingest skips."""


class LabelRow(Record):
    participant: str
    visit: str | None
    values: dict[str, Value]
    beyond: dict[str, str] = {}
    """Column -> `<` or `>`, where the value is no more than the assay's limit."""


class Labels(Record):
    columns: tuple[Column, ...] = ()
    rows: tuple[LabelRow, ...] = ()
    target: str | None = None
    """Of a feature table, whose other columns are the features."""
    more_targets: tuple[str, ...] = ()
    covariates_only: tuple[str, ...] = ()
    sheet: "Labels | None" = None
    """A feature table's results, where they came in a sheet of their own."""

    @property
    def targets(self) -> tuple[str, ...]:
        """Among a feature table's own columns."""
        return (self.target, *self.more_targets) if self.target else ()

    def renamed(self, old: str, new: str) -> "Labels":
        """Return the results with one pseudonym's rows given to another.

        Where both hold a value for one visit, that of `new` stays.
        """
        rows = {(row.participant, row.visit): row for row in self.rows if row.participant != old}
        for row in (row for row in self.rows if row.participant == old):
            values, beyond = dict(row.values), dict(row.beyond)
            if other := rows.get((new, row.visit)):
                filled = {name: x for name, x in other.values.items() if x is not None}
                values = other.values | values | filled
                beyond = {
                    name: x for name, x in beyond.items() if name not in filled
                } | other.beyond
            rows[new, row.visit] = LabelRow(
                participant=new, visit=row.visit, values=values, beyond=beyond
            )
        sheet = self.sheet and self.sheet.renamed(old, new)
        return self.model_copy(update={"rows": tuple(rows.values()), "sheet": sheet})

    def without(self, people: Collection[str]) -> "Labels":
        rows = tuple(row for row in self.rows if row.participant not in people)
        return self.model_copy(
            update={"rows": rows, "sheet": self.sheet and self.sheet.without(people)}
        )
