"""What a scorer reads in a PSG: a central lead against the opposite ear, an eye and the chin."""

import re
from dataclasses import replace

from hypnomark.core.derivations import derive
from hypnomark.core.other_signals import CHIN
from hypnomark.core.recording import Recording
from hypnomark.staging.night import MIN_SFREQ

_OPPOSITE = {"C4": ("M1", "A1", "TP9"), "C3": ("M2", "A2", "TP10")}
_LEFT_EYE = re.compile(r"loc|e1|left|leog|eog[ _(-]*[lg1](?![a-z])")
_LIMB = re.compile(
    r"leg|tib|limb|arm|plm|bein|jamb|been|(?<![a-z])(?:[lr]at|[lr]|left|right)(?![a-z])"
)


def with_mastoid_leads(recording: Recording) -> tuple[Recording, list[int]]:
    """Return a recording with C4 and C3 against the opposite ear, and those channels' indices.

    A lead that was not recorded so is derived, or left out if it cannot be. The recorded channels
    keep their names, so that a stager can fall back on them when an ear's electrode is bad.
    """
    recorded = recording.electrodes
    wanted = {}
    for site, opposite_ears in _OPPOSITE.items():
        if site in recorded:
            own = recording.channels[recorded[site]].reference
            at_hand = [ear for ear in opposite_ears if ear == own or ear in recorded]
            if at_hand:
                wanted[site] = own if own in at_hand else at_hand[0]
    derived = derive(recording, wanted)
    indices = [derived.electrodes[site] for site in wanted]
    against_an_ear = [
        index
        for index, ear in zip(indices, wanted.values(), strict=True)
        if derived.channels[index].reference == ear
    ]
    added = (replace(x, electrode=None) for x in derived.channels[len(recording.channels) :])
    return replace(derived, channels=(*recording.channels, *added)), against_an_ear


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
