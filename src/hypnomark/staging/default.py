"""The default stager: YASA's models, behind our own choice of channels and gain."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from hypnomark.core.recording import Recording
from hypnomark.core.stages import STAGES
from hypnomark.errors import InputError, suggest
from hypnomark.foundation.arrays import Booleans, Floats
from hypnomark.reading.leads import lead_name, ranked_leads, with_leads
from hypnomark.staging import context, packaged
from hypnomark.staging.montage import eye_and_chin, with_mastoid_leads
from hypnomark.staging.night import Night, read_night
from hypnomark.staging.staged import Staged

_LEADS_TRIED = 4
_SOUND_SHARE = 0.8


def probabilities(night: Night, others: Mapping[str, Night] = {}) -> Floats:
    """(usable epochs, stages), from the first lead, and from `eog` and `emg` where sound."""
    with np.errstate(all="ignore"):
        inputs = context.inputs_of(night.signals[:, 0], night.usable, night.positions)
        for kind, own in others.items():
            # At the EEG's gain, since the model knows REM by how small the chin's signal is.
            signals = own.signals[:, 0] * (night.gains[0] / own.gains[0])
            both = night.usable & own.usable
            for name, values in context.inputs_of(signals, both, night.positions, kind).items():
                if name not in inputs:
                    inputs[name] = np.zeros(night.usable.sum())
                    inputs[name][both[night.usable]] = values
        sound = [
            ("eeg", *(kind for kind, own in others.items() if own.usable[row]))
            for row in np.flatnonzero(night.usable)
        ]
        found = np.empty((len(sound), len(STAGES)))
        for kinds in set(sound):
            rows = [own == kinds for own in sound]
            found[rows] = packaged.probabilities({k: x[rows] for k, x in inputs.items()}, kinds)
        return found


def stage(
    recording: Recording,
    channel: str | None = None,
    checkpoint: Callable[[], None] = lambda: None,
    *,
    eeg_alone: bool = False,
) -> Staged:
    """From `channel`, or else from the most suitable lead that holds a signal."""
    recording, preferred = with_mastoid_leads(with_leads(recording))
    picks = dict.fromkeys([*(() if channel else preferred), *candidates(recording, channel)])
    pick, night = _soundest(recording, list(picks), checkpoint)
    label = recording.channels[pick].label
    if not night.usable.any():
        raise InputError(
            f"{recording.name}: {label} is flat or not finite throughout. Choose another --channel."
        )
    others, labels = {}, []
    for kind, found in ({} if eeg_alone else eye_and_chin(recording)).items():
        if rivals := [k for k in found if k != pick]:
            place, own = _soundest(recording, rivals, checkpoint, night.usable)
            if own.usable[night.usable].mean() >= _SOUND_SHARE:
                others[kind] = own
                labels.append(recording.channels[place].label)
    staged = Staged.of(night, probabilities(night, others), label)
    return replace(staged, other_channels=tuple(labels))


def _soundest(
    recording: Recording,
    picks: Sequence[int],
    checkpoint: Callable[[], None],
    among: Booleans | slice = slice(None),
) -> tuple[int, Night]:
    """The first that is sound in most of the epochs `among`, or else the best."""
    tried = []
    for pick in picks[:_LEADS_TRIED]:
        tried.append((pick, read_night(recording, [pick], checkpoint)))
        if tried[-1][1].usable[among].mean() >= _SOUND_SHARE:
            break
    return max(tried, key=lambda pair: pair[1].usable[among].sum())


def candidates(recording: Recording, channel: str | None) -> list[int]:
    labels, leads = [c.label for c in recording.channels], recording.electrodes
    if channel is None:
        if not leads:
            raise InputError(
                f"{recording.name}: no channel is labelled as EEG. Name one with --channel. "
                f"The file has: {', '.join(labels[:24])}."
            )
        return [leads[name] for name in ranked_leads(recording)]
    named = [k for k, label in enumerate(labels) if label.casefold() == channel.casefold()]
    if not named and (lead := lead_name(channel) or "") in leads:
        named = [leads[lead]]
    if not named:
        raise InputError(f"{recording.name}: it has no `{channel}`. {suggest(channel, labels)}")
    return named
