"""The default stager: YASA's model, behind our own choice of channel and gain."""

from collections.abc import Callable

import numpy as np

from hypnomark.errors import InputError, suggest
from hypnomark.foundation.arrays import Floats
from hypnomark.reading.leads import lead_name, ranked_leads, with_leads
from hypnomark.reading.recording import Recording
from hypnomark.staging import context, packaged
from hypnomark.staging.night import Night, read_night
from hypnomark.staging.staged import Staged

_LEADS_TRIED = 4
_SOUND_SHARE = 0.8


def probabilities(night: Night) -> Floats:
    """(usable epochs, stages), from the night's first lead."""
    with np.errstate(all="ignore"):
        inputs = context.inputs_of(night.signals[:, 0], night.usable, night.positions)
        return packaged.probabilities(inputs)


def stage(
    recording: Recording, channel: str | None = None, checkpoint: Callable[[], None] = lambda: None
) -> Staged:
    """From `channel`, or else from the most suitable lead that holds a signal."""
    recording, tried = with_leads(recording), []
    for pick in candidates(recording, channel)[:_LEADS_TRIED]:
        tried.append((pick, read_night(recording, [pick], checkpoint)))
        if tried[-1][1].usable.mean() >= _SOUND_SHARE:
            break
    pick, night = max(tried, key=lambda pair: pair[1].usable.sum())
    label = recording.channels[pick].label
    if not night.usable.any():
        raise InputError(
            f"{recording.name}: {label} is flat or not finite throughout. Choose another --channel."
        )
    return Staged.of(night, probabilities(night), label)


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
