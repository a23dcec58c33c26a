"""EEG channels for sleep staging, where a bipolar pair or a bare `EEG` serves as well as a site."""

import re
from dataclasses import replace

from hypnomark.core.electrodes import parse_label
from hypnomark.core.recording import Recording

BEST = "best"
"""Stands for whichever lead of a recording suits staging most."""
_UNNAMED = re.compile(r"EEG\d*")
_PREFERRED = ("C4", "C3", "Cz", "Fpz", "F4", "F3", "Fz", "EEG")
"""Central first, as scorers read it and as the default stager was trained."""


def lead_name(label: str) -> str | None:
    """Return `C3` for `EEG C3-M2`, `Fpz-Cz` for a bipolar pair, and None for no EEG label."""
    if derivation := parse_label(label):
        return (
            f"{derivation.site}-{derivation.reference}" if derivation.bipolar else derivation.site
        )
    return label.upper() if _UNNAMED.fullmatch(label.upper()) else None


def with_leads(recording: Recording) -> Recording:
    """Return the recording with each EEG channel's lead name as its `electrode`."""
    taken = set(recording.electrodes)
    channels = []
    lone = len(recording.channels) == 1
    for channel in recording.channels:
        name = channel.electrode
        label = channel.label.casefold()
        is_eeg = "eeg" in label or parse_label(label) or (lone and label.startswith("row "))
        if name is None and is_eeg:
            spare = (
                f"EEG{number if number > 1 else ''}"
                for number in range(1, len(recording.channels) + 2)
            )
            name = next(
                option for option in (lead_name(label), *spare) if option and option not in taken
            )
            taken.add(name)
        channels.append(replace(channel, electrode=name))
    return replace(recording, channels=tuple(channels))


def ranked_leads(recording: Recording) -> list[str]:
    """Return the leads of a recording from `with_leads`, the most suitable for staging first."""

    def rank(name: str) -> int:
        site = "EEG" if _UNNAMED.fullmatch(name) else name.partition("-")[0]
        return _PREFERRED.index(site) if site in _PREFERRED else len(_PREFERRED)

    return sorted(recording.electrodes, key=lambda name: (rank(name), len(name), name))


def with_best_lead(recording: Recording) -> Recording:
    """Return the recording with its most suitable lead renamed to `BEST`."""
    best = ranked_leads(recording)[:1]
    channels = (
        replace(channel, electrode=BEST) if channel.electrode in best else channel
        for channel in recording.channels
    )
    return replace(recording, channels=tuple(channels))
