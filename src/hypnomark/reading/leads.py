"""Choose among a recording's EEG channels for sleep staging, where any lead will serve."""

from dataclasses import replace

from hypnomark.core.electrodes import (
    any_site,
    device_label,
    is_mastoid,
    parse_holder,
    parse_label,
)
from hypnomark.core.labels import NUMBERED, spare_names
from hypnomark.core.recording import Channel, Recording

BEST = "best"
"""Stands for whichever lead of a recording suits staging most."""
_PREFERRED = ("C4", "C3", "Cz", "Fpz", "F4", "F3", "Fz")
"""Central first, as scorers read it and as the default stager was trained."""
CENTRAL_HOLDERS = {
    "GSN-HydroCel-64_1.0": ("E50", "E20"),
    "GSN-HydroCel-65_1.0": ("E50", "E20"),
    "GSN-HydroCel-128": ("E104", "E36"),
    "GSN-HydroCel-129": ("E104", "E36"),
    "GSN-HydroCel-256": ("E183", "E59"),
    "GSN-HydroCel-257": ("E183", "E59"),
}
"""The holders of each net that lie near C4 and C3."""


def lead_name(label: str) -> str | None:
    """Return `C3` for `EEG C3-M2`, `Fpz-Cz` for a bipolar pair, and None for no lead's label."""
    if derivation := parse_label(label):
        return str(derivation) if derivation.bipolar else derivation.site
    holder = parse_holder(label)
    return holder.site if holder else device_label(label)


def with_leads(recording: Recording) -> Recording:
    """Return the recording with names for the EEG that is too doubtful for anything but staging.

    That is the first of several channels that claim one name, and a lone row without a label.
    """
    taken = set(recording.electrodes)
    lone = len(recording.channels) == 1
    channels = []
    for channel in recording.channels:
        name = None
        if channel.electrode is None and channel.kind is None:
            if parse_label(channel.label) or device_label(channel.label):
                name = lead_name(channel.label)
            elif lone and channel.label.startswith("row "):
                name = "EEG"
        if name and name not in taken:
            taken.add(name)
            stated = parse_label(channel.label)
            reference = stated.reference if stated and not stated.bipolar else None
            channels.append(replace(channel, electrode=name, reference=reference))
        else:
            channels.append(channel)
    return replace(recording, channels=tuple(channels))


def with_numbered_leads(recording: Recording) -> Recording:
    """Return the recording with labels such as `EEG L` and `EEG R` named EEG, EEG2 and so on.

    Stagers and staging studies of release 0.1.0 know these leads by their numbers.
    """
    unplaced = [
        index
        for index, channel in enumerate(recording.channels)
        if _is_unplaced(channel) and not NUMBERED.fullmatch(channel.label.upper())
    ]
    taken = {name for name, index in recording.electrodes.items() if index not in unplaced}
    channels = list(recording.channels)
    for index, name in zip(unplaced, spare_names(taken), strict=False):
        channels[index] = replace(channels[index], electrode=name)
    return replace(recording, channels=tuple(channels))


def _is_unplaced(channel: Channel) -> bool:
    """Return whether a channel's label calls it EEG, and its name gives no site."""
    if channel.electrode is None or any_site(channel.electrode.partition("-")[0]):
        return False
    return "eeg" in channel.label.casefold()


def ranked_leads(recording: Recording) -> list[str]:
    """Return a recording's leads, the most suitable for staging first. A mastoid is no lead."""
    preferred = (*_PREFERRED, *CENTRAL_HOLDERS.get(recording.cap or "", ()))
    leads = recording.electrodes

    def rank(name: str) -> tuple[int, int, int, str]:
        channel = recording.channels[leads[name]]
        first_site = name.partition("-")[0]
        if first_site in preferred:
            return 0, preferred.index(first_site), len(name), name
        if _is_unplaced(channel):  # A PSG's only EEG is usually central.
            label = channel.label.upper()
            number = int(label[3:] or 0) if NUMBERED.fullmatch(label) else 0
            return 1, number, leads[name], name
        return 2 if any_site(first_site) else 3, 0, len(name), name

    return sorted((name for name in leads if not is_mastoid(name, recording.cap)), key=rank)


def with_best_lead(recording: Recording) -> Recording:
    """Return the recording with its most suitable lead renamed to `BEST`."""
    best = ranked_leads(recording)[:1]
    channels = (
        replace(channel, electrode=BEST) if channel.electrode in best else channel
        for channel in recording.channels
    )
    return replace(recording, channels=tuple(channels))
