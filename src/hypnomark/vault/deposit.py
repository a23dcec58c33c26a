"""The slow half of taking in a recording, which any worker can do: sign it, and write it."""

from dataclasses import replace

from hypnomark.core.recording import Recording
from hypnomark.foundation.schema import Record
from hypnomark.reading.ahead import reading_ahead
from hypnomark.vault.catalog import Entry
from hypnomark.vault.duplicates import signature_of
from hypnomark.vault.signals import eeg_picks, encode
from hypnomark.vault.store import Vault


class Deposit(Record):
    """A recording whose samples are in the vault, and which the catalog does not list yet."""

    entry: Entry
    """Its participant and visit are still empty."""
    was_whole: bool
    """Whether the vault held these samples already."""
    notes: tuple[str, ...]
    references: tuple[str, ...]


def deposit(vault: Vault, recording: Recording, *, dry_run: bool) -> Deposit:
    """Encrypt a recording's samples into the vault, unless they are there already."""
    recording = reading_ahead(recording)
    entry = describe(vault, recording)
    file = vault.signal_file(entry.id)
    whole = file.is_whole()
    if not whole and not dry_run:
        vault.raise_format()
        file.write_chunks(encode(recording))
    references = tuple(recording.references)
    return Deposit(entry=entry, was_whole=whole, notes=recording.notes, references=references)


def describe(vault: Vault, recording: Recording) -> Entry:
    """Return a recording's entry for the catalog, without participant and visit."""
    signature = signature_of(recording)
    references = recording.references
    picked = [recording.channels[index] for index in eeg_picks(recording)]
    channels = tuple(replace(c, label=str(c.electrode), reference=None) for c in picked)
    return Entry(
        id=vault.name_for(*signature.digests, repr(channels), repr(recording.spans)),
        fingerprint=signature.fingerprint,
        sketch=signature.sketch,
        participant="",
        visit=None,
        channels=channels,
        source_channels=len(recording.channels),
        spans=recording.spans,
        hypnogram=recording.hypnogram,
        reference=vault.name_for("reference", *references) if references else None,
        known_gain=recording.known_gain,
        bad=recording.bad,
    )
