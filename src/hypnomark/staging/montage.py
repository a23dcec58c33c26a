"""What a scorer reads in a PSG: a central lead against the opposite ear, an eye and the chin."""

import re
from collections.abc import Sequence
from dataclasses import replace

from hypnomark.core.electrodes import split_unit
from hypnomark.core.recording import Channel, Recording
from hypnomark.foundation.arrays import Floats
from hypnomark.staging.night import MIN_SFREQ

_OPPOSITE = {"C4": ("M1", "A1", "TP9"), "C3": ("M2", "A2", "TP10")}
_EAR = re.compile(r"(?:EEG[ _:.-]*)?([AM][12]|TP9|TP10)(?:[ _:/.(-]+(?:EEG[ _]*)?(\w+)\)?)?\.*")
_EYE = re.compile(r"eog|(?<![a-z\d])(?:[lr]oc|e[12])(?![a-z\d])")
_LEFT_EYE = re.compile(r"loc|e1|left|leog|eog[ _(-]*[lg1](?![a-z])")
_CHIN = re.compile(r"chin|ment|kinn|\bkin\b")
_LIMB = re.compile(
    r"leg|tib|limb|arm|plm|bein|jamb|been|(?<![a-z])(?:[lr]at|[lr]|left|right)(?![a-z])"
)


def with_mastoid_leads(recording: Recording) -> tuple[Recording, list[int]]:
    """And the places of C4 and C3 against the opposite ear, as recorded or as a difference."""
    channels, pairs, places = list(recording.channels), dict[int, tuple[int, int]](), []
    ears = [_EAR.fullmatch(split_unit(c.label)[0].strip().upper()) for c in channels]
    for site, opposite in _OPPOSITE.items():
        if (central := recording.electrodes.get(site)) is None:
            continue
        own = channels[central]
        reference = own.reference and own.reference.upper()
        usable = {
            ear[1]: k
            for k, ear in enumerate(ears)
            if ear and ear[2] == reference and channels[k].sfreq == own.sfreq
        }
        if reference in opposite:
            places.append(central)
        elif name := next((name for name in opposite if name in usable), None):
            places.append(len(channels))
            pairs[len(channels)] = central, usable[name]
            channels.append(Channel(f"{site}-{name}", own.sfreq))

    def read(picks: Sequence[int], start: float, stop: float) -> list[Floats]:
        parts = [recording.read(pairs.get(pick, [pick]), start, stop) for pick in picks]
        return [own[0] - own[1] if own[1:] else own[0] for own in parts]

    return replace(recording, channels=tuple(channels), read=read) if pairs else recording, places


def eye_and_chin(recording: Recording) -> dict[str, list[int]]:
    """For `eog` and `emg`, the channels that could serve, the best first."""
    labels = {
        k: channel.label.casefold()
        for k, channel in enumerate(recording.channels)
        if channel.sfreq >= MIN_SFREQ
    }
    numbered = any(re.search(r"\be3\b", label) for label in labels.values())  # As on EGI's nets.
    eyes = [k for k, x in labels.items() if "eog" in x or (_EYE.search(x) and not numbered)]
    chins = [k for k, x in labels.items() if _CHIN.search(x) and "move" not in x]
    chins += [k for k, x in labels.items() if "emg" in x and not _LIMB.search(x) and k not in chins]
    return {"eog": sorted(eyes, key=lambda k: not _LEFT_EYE.search(labels[k])), "emg": chins}
