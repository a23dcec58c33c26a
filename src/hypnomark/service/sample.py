"""A simulated epoch to try the service with."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from edfio import Edf, EdfSignal

from hypnomark.core.electrodes import ELECTRODES, any_site, channel_name, is_mastoid, parse_holder
from hypnomark.errors import InputError
from hypnomark.foundation.arrays import Floats
from hypnomark.simulation import SFREQ, STAGES, Cohort

_STRANGER = Cohort(participants=1, epochs=1, seed=314161)
"""Not among the demo's people, but like enough to them to raise no warning."""
_MOST_CHANNELS = 257
_LONGEST_EDF_LABEL = 16


def simulated_edf(stage: str, channels: Sequence[str] = ELECTRODES) -> bytes:
    """Return 30 s of simulated EEG in this stage, as the content of an EDF file.

    Only the 19 sites are simulated. Any other channel gets one of their signals, shifted in time.
    """
    epoch = _simulated_epoch(stage if stage in STAGES else "N2")
    signals = []
    for place, name in enumerate(_with_grid_marks(_checked_names(channels))):
        if name in ELECTRODES:
            label, samples = f"EEG {name}", epoch[ELECTRODES.index(name)]
        else:
            rounds, row = divmod(place, len(epoch))
            label, samples = name, np.roll(epoch[row], round((rounds + 1) * SFREQ))
        signals.append(EdfSignal(samples, SFREQ, label=label, physical_dimension="uV"))
    return Edf(signals).to_bytes()


@cache
def _simulated_epoch(stage: str) -> Floats:
    (epoch,) = _STRANGER.epochs_of(_STRANGER.people[0], stage)
    return epoch.astype(float)


def _with_grid_marks(names: list[str]) -> list[str]:
    """Add holders 11 and 13 to each row of a BioSemi grid, by which the readers recognise one."""
    holders = [holder.site for name in names if (holder := parse_holder(name))]
    rows = {name[0] for name in holders if not any_site(name) and not is_mastoid(name)}
    if rows <= {"E"}:  # An EGI net's labels need no such help.
        return names
    last_row = max("D", *rows)  # The smallest grid that has a cap runs from A to D.
    marks = [f"{row}{number}" for row in "ABCDEFGH" if row <= last_row for number in (11, 13)]
    return list(dict.fromkeys([*names, *marks]))


def _checked_names(channels: Sequence[str]) -> list[str]:
    """Return the channels' names without repeats, or refuse what is no EEG channel's name."""
    if len(channels) > _MOST_CHANNELS:
        raise InputError(f"`channels`: a sample has at most {_MOST_CHANNELS}. Name fewer.")
    names = []
    for text in channels:
        try:
            name = channel_name(text.strip())
        except ValueError:
            raise InputError(
                f"`channels`: `{text}` is not the name of an EEG channel. `/models` lists each "
                "model's `electrodes`."
            ) from None
        if len(name) > _LONGEST_EDF_LABEL or not name.isascii():
            raise InputError(f"`channels`: `{name}` does not fit an EDF label. Leave it out.")
        names.append(name)
    return list(dict.fromkeys(names))
