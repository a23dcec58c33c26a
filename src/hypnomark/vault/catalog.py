"""What the vault knows about its recordings and labels. People appear by pseudonym alone."""

from hypnomark.foundation.schema import Record
from hypnomark.reading.recording import Channel, Span
from hypnomark.reading.results import Column, Value
from hypnomark.reading.stages import Hypnogram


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


class Labels(Record):
    columns: tuple[Column, ...] = ()
    rows: tuple[LabelRow, ...] = ()
    target: str | None = None
    """Of a feature table, whose other columns are the features."""
