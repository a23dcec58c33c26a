"""Bring a recording to the contract, or say why it cannot be."""

import numpy as np

from hypnomark.core.recording import Recording
from hypnomark.errors import InputError, Note
from hypnomark.foundation.arrays import Floats
from hypnomark.foundation.resampling import resample
from hypnomark.reading.epochs import Epoch
from hypnomark.validation.contract import Contract


def admit(recording: Recording, contract: Contract) -> list[str]:
    """Return notes on what will be converted, or refuse a recording that can give no epoch."""
    present = recording.electrodes
    if missing := [name for name in contract.electrodes if name not in present]:
        labels = [channel.label for channel in recording.channels]
        wanted = len(contract.electrodes)
        raise InputError(
            f"{recording.name}: {wanted - len(missing)} of the {wanted} electrodes found; "
            f"{', '.join(missing)} {'is' if len(missing) == 1 else 'are'} missing.\n"
            f"The file has: {', '.join(labels[:24])}{', ...' if len(labels) > 24 else ''}. "
            + "".join(f"{note} " for note in recording.notes)
            + "Map them under `channels.rename` in params.yaml, or train on fewer "
            "`contract.electrodes`."
        )
    rates = sorted({recording.channels[present[name]].sfreq for name in contract.electrodes})
    extra = len(recording.channels) - len(contract.electrodes)
    header = {"lowest_sfreq": rates[0], "highest_sfreq": rates[-1], "extra_channels": extra}
    listed_rates = " and ".join(f"{rate:g}" for rate in rates)
    for rule in contract.rules:
        if rule.fact in header and not rule.holds(header[rule.fact]):
            raise InputError(
                f"{recording.name}: {rule.reason} ({len(recording.channels)} channels, "
                f"EEG at {listed_rates} Hz). {rule.remedy}"
            )
    notes: list[str] = []
    if rates != [contract.sfreq]:
        notes.append(Note(f"Resampled from {listed_rates} Hz to {contract.sfreq:g} Hz."))
    if extra:
        noun = "channels" if extra > 1 else "channel"
        notes.append(Note(f"{extra} extra {noun} dropped."))
    return notes


def conform(epoch: Epoch, contract: Contract) -> Floats:
    """Return a valid epoch as (electrodes, samples), in the contract's order and at its rate.

    Each epoch is resampled alone, so that it comes out the same alone as inside its night.
    """
    out = np.empty((len(contract.electrodes), contract.n_samples), np.float32)
    for row, name in enumerate(contract.electrodes):
        signal = epoch.signals[name]
        if epoch.sfreqs[name] != contract.sfreq:
            # Without its offset: the filter's ripple would turn a large one into a tone. The filter
            # is steeper than usual, so that 45 Hz comes through a 100 Hz recording.
            centred = signal - signal.mean()
            signal = resample(centred, epoch.sfreqs[name], contract.sfreq, lobes=20, beta=6.0)
        # A fractional rate can leave an epoch a sample short or long.
        kept = min(signal.size, contract.n_samples)
        out[row, :kept] = signal[:kept]
        out[row, kept:] = signal[-1]
    return out
