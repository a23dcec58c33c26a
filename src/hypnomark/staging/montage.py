"""What a scorer reads in a PSG: a central lead against the opposite ear, an eye and the chin."""

import re
from collections.abc import Sequence
from dataclasses import replace

from hypnomark.core.electrodes import parse_label, parse_mastoid
from hypnomark.core.other_signals import CHIN
from hypnomark.core.recording import Channel, Recording
from hypnomark.foundation.arrays import Floats
from hypnomark.staging.night import MIN_SFREQ

_OPPOSITE = {"C4": ("M1", "A1", "TP9"), "C3": ("M2", "A2", "TP10")}
_LEFT_EYE = re.compile(r"loc|e1|left|leog|eog[ _(-]*[lg1](?![a-z])")
_LIMB = re.compile(
    r"leg|tib|limb|arm|plm|bein|jamb|been|(?<![a-z])(?:[lr]at|[lr]|left|right)(?![a-z])"
)


def with_mastoid_leads(recording: Recording) -> tuple[Recording, list[int]]:
    """Return a recording with C4 and C3 against the opposite ear, and those channels' indices.

    A lead that was not recorded so is added as a difference, if that ear has a channel with the
    same reference. Otherwise it is left out.
    """
    channels = list(recording.channels)
    differences: dict[int, tuple[int, int]] = {}
    indices = []
    for site, opposite_ears in _OPPOSITE.items():
        central = recording.electrodes.get(site)
        if central is None:
            continue
        reference = channels[central].reference
        if reference in opposite_ears:
            indices.append(central)
            continue
        sfreq = channels[central].sfreq
        ears = _ear_channels(recording, reference, sfreq)
        if ear := next((name for name in opposite_ears if name in ears), None):
            indices.append(len(channels))
            differences[len(channels)] = (central, ears[ear])
            channels.append(Channel(f"{site}-{ear}", sfreq))
    if not differences:
        return recording, indices

    def read(picks: Sequence[int], start: float, stop: float) -> list[Floats]:
        signals: list[Floats] = []
        for pick in picks:
            if pick in differences:
                at_site, at_ear = recording.read(differences[pick], start, stop)
                signals.append(at_site - at_ear)
            else:
                signals += recording.read([pick], start, stop)
        return signals

    return replace(recording, channels=tuple(channels), read=read), indices


def _ear_channels(recording: Recording, reference: str | None, sfreq: float) -> dict[str, int]:
    """Return the indices of the channels with this reference and rate, by the site in the label."""
    ears = {}
    for index, channel in enumerate(recording.channels):
        found = parse_mastoid(channel.label) or parse_label(channel.label)
        if found and found.reference == reference and channel.sfreq == sfreq:
            ears[found.site] = index
    return ears


def eye_and_chin(recording: Recording) -> dict[str, list[int]]:
    """Return the indices of the channels that could serve as `eog` and as `emg`, best first."""
    labels = {
        index: channel.label.casefold()
        for index, channel in enumerate(recording.channels)
        if channel.sfreq >= MIN_SFREQ
    }
    eyes, chins, other_muscles = [], [], []
    for index, label in labels.items():
        kind = recording.channels[index].kind
        if kind == "eog":
            eyes.append(index)
        elif kind == "emg" and CHIN.search(label):
            chins.append(index)
        elif kind == "emg" and not _LIMB.search(label):
            other_muscles.append(index)
    left_eye_first = sorted(eyes, key=lambda index: not _LEFT_EYE.search(labels[index]))
    return {"eog": left_eye_first, "emg": chins + other_muscles}
