"""Make one entry from two copies of a night, so that no channel or scoring is lost unnoticed."""

from collections.abc import Sequence
from dataclasses import replace

from hypnomark.core.electrodes import ELECTRODES
from hypnomark.core.events import SCORED_TOGETHER, ScoredEvent
from hypnomark.core.stages import Hypnogram
from hypnomark.vault.catalog import Entry
from hypnomark.vault.duplicates import holds_samples_of

_MOST_LISTED = 6


def lacking(copy: Entry, other: Entry) -> list[str]:
    """Return the channels of `other` that `copy` lacks. One that is only renamed is not lacking."""
    return _lacking_eeg(copy, other) + _lacking_body_channels(copy, other)


def _lacking_eeg(copy: Entry, other: Entry) -> list[str]:
    if len(copy.channels) >= len(other.channels) and holds_samples_of(copy.sketch, other.sketch):
        return []
    names = {channel.electrode for channel in copy.channels}
    return [channel.label for channel in other.channels if channel.electrode not in names]


def _lacking_body_channels(copy: Entry, other: Entry) -> list[str]:
    kinds = {channel.kind for channel in copy.body_channels}
    return [channel.label for channel in other.body_channels if channel.kind not in kinds]


def is_lesser_export(new: Entry, stored: Entry) -> bool:
    """Return whether `new` comes from a file that lacks some of the stored channels.

    A file with as many channels as the stored one's, and the same ECG and SpO2, is taken for that
    file. Its labels are then read in another way, which is a correction.
    """
    if _lacking_body_channels(new, stored):
        return True
    return new.source_channels != stored.source_channels and bool(_lacking_eeg(new, stored))


def updated(stored: Entry, new: Entry, *, keep_signals: bool) -> tuple[Entry, list[str]]:
    """Return a night's entry after a new copy was ingested, and notes on what that copy lacks."""
    notes = []
    if lost := _listed(lacking(new, stored)):
        if keep_signals:
            notes.append(
                f"The study holds this night with {lost}, which this file lacks, so the stored "
                "signals stay. To replace them, ingest an export with all the channels."
            )
        else:
            notes.append(f"It replaces the stored copy of this night, but has no {lost}.")
    entry = _with_signals_of(stored, new) if keep_signals else new
    entry = with_scoring_of(stored, entry)
    notes += [
        f"It comes with no scored {group}, so those stored for this night stay."
        for group, kinds in SCORED_TOGETHER.items()
        if _of_kinds(stored.events, kinds) and not _of_kinds(new.events, kinds)
    ]
    return entry, notes


def united(first: Entry, second: Entry) -> Entry:
    """Return `first` with what only `second` has: more channels, a manual scoring, or events."""
    has_more = lacking(first, second) and not lacking(second, first)
    return with_scoring_of(second, _with_signals_of(second, first) if has_more else first)


def _with_signals_of(source: Entry, entry: Entry) -> Entry:
    """Return an entry for the file of `source`, with the owner and the scoring of `entry`."""
    update: dict[str, object] = {
        "fingerprint": entry.fingerprint,
        "participant": entry.participant,
        "visit": entry.visit,
    }
    if entry.spans == source.spans:  # Otherwise its scoring is on another clock.
        update |= {"events": entry.events, "bad": entry.bad or source.bad}
        if _is_manual(entry.hypnogram) or source.hypnogram is None:
            update["hypnogram"] = entry.hypnogram
    return source.model_copy(update=update)


def with_scoring_of(source: Entry, entry: Entry) -> Entry:
    """Return `entry` with the manual stages and the groups of events that only `source` has."""
    events = list(entry.events)
    for kinds in SCORED_TOGETHER.values():
        if not _of_kinds(entry.events, kinds):
            events += _of_kinds(source.events, kinds)
    update: dict[str, object] = {}
    if len(events) > len(entry.events):
        update["events"] = tuple(sorted(events, key=ScoredEvent.order))
    if _is_manual(source.hypnogram) and not _is_manual(entry.hypnogram):
        update["hypnogram"] = source.hypnogram
    return entry.model_copy(update=update)


def says_the_same(stored: Entry, new: Entry) -> bool:
    """Return whether two entries are equal, but for what the stored one's release did not note."""
    unnoted: dict[str, object] = {"sketch": stored.sketch, "all_eeg": stored.all_eeg}
    if not stored.all_eeg:
        unnoted["channels"] = tuple(replace(channel, reference=None) for channel in new.channels)
        if not any(channel.electrode in ELECTRODES for channel in stored.channels):
            unnoted["reference"] = stored.reference
    return stored == new.model_copy(update=unnoted)


def completed(stored: Entry, new: Entry) -> Entry:
    """Return a stored entry with what its release did not note, from one that says the same."""
    if stored.channels == new.channels and not stored.may_lack_channels:
        return stored
    # The vault's format is not raised for this, so the sketch keeps the form that it has.
    return new.model_copy(update={"sketch": stored.sketch})


def _is_manual(hypnogram: Hypnogram | None) -> bool:
    return hypnogram is not None and not hypnogram.automatic


def _of_kinds(events: Sequence[ScoredEvent], kinds: Sequence[str]) -> list[ScoredEvent]:
    return [event for event in events if event.kind in kinds]


def _listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")
