"""Bring a recording to the contract, or say why it cannot be."""

from fractions import Fraction
from functools import lru_cache

import numpy as np

from hypnomark.errors import InputError, Note
from hypnomark.foundation.arrays import Floats
from hypnomark.reading.epochs import Epoch
from hypnomark.reading.recording import Recording
from hypnomark.validation.contract import Contract


def admit(recording: Recording, contract: Contract) -> list[str]:
    """Refuse a recording that no epoch could be taken from; else say what will be converted."""
    found = recording.electrodes
    if missing := [name for name in contract.electrodes if name not in found]:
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
    rates = sorted({recording.channels[found[name]].sfreq for name in contract.electrodes})
    extra = len(recording.channels) - len(contract.electrodes)
    header = {"lowest_sfreq": rates[0], "highest_sfreq": rates[-1], "extra_channels": extra}
    spelt = " and ".join(f"{rate:g}" for rate in rates)
    for rule in contract.rules:
        if rule.fact in header and not rule.holds(header[rule.fact]):
            raise InputError(
                f"{recording.name}: {rule.reason} ({len(recording.channels)} channels, "
                f"EEG at {spelt} Hz). {rule.remedy}"
            )
    notes: list[str] = []
    if rates != [contract.sfreq]:
        notes.append(Note(f"Resampled from {spelt} Hz to {contract.sfreq:g} Hz."))
    if extra:
        notes.append(Note(f"{extra} extra channel{'s' * (extra > 1)} dropped."))
    return notes


def conform(epoch: Epoch, contract: Contract) -> Floats:
    """An epoch that keeps the contract as (electrodes, samples), in the contract's order and rate.

    Each epoch is resampled alone, so that it comes out the same alone as inside its night.
    """
    out = np.empty((len(contract.electrodes), contract.n_samples), np.float32)
    for row, name in enumerate(contract.electrodes):
        signal = epoch.signals[name]
        if epoch.sfreqs[name] != contract.sfreq:
            signal = _resample(signal, epoch.sfreqs[name], contract.sfreq)
        # A fractional rate can leave an epoch a sample short or long.
        kept = min(signal.size, contract.n_samples)
        out[row, :kept] = signal[:kept]
        out[row, kept:] = signal[-1]
    return out


def _resample(signal: Floats, sfreq: float, new_sfreq: float) -> Floats:
    from scipy.signal import resample_poly

    ratio = Fraction(new_sfreq / sfreq).limit_denominator(1000)
    if ratio == 1:
        return signal
    up, down = ratio.numerator, ratio.denominator
    # Without its offset: the filter's ripple would turn a large one into a tone.
    centred = signal - signal.mean()
    return resample_poly(centred, up, down, window=_low_pass(max(up, down)), padtype="reflect")


@lru_cache(maxsize=8)
def _low_pass(factor: int) -> Floats:
    """Steeper than SciPy's default, so that 45 Hz comes through a 100 Hz recording."""
    from scipy.signal import firwin

    return firwin(40 * factor + 1, 1 / factor, window=("kaiser", 6.0)).astype(np.float32)
