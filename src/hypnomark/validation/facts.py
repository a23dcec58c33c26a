"""Measure what the contract's rules ask about an epoch. Only `microvolts` depends on the gain."""

import numpy as np

from hypnomark.foundation.arrays import Floats
from hypnomark.reading.epochs import Epoch

_BLOCK_SECONDS = 0.25
_CHANNEL_FACTS = (
    "non_finite", "flat_seconds", "clipped_share", "channel_ratio", "peak_ratio", "microvolts",
)  # fmt: skip
_MAX_RATIO = 1e6


def measure(epoch: Epoch, n_channels: int) -> dict[str, float]:
    """One row of the table of facts. `n_channels` counts every channel of the source file."""
    rates = list(epoch.sfreqs.values()) or [0.0]
    worst = _by_channel(epoch).max(axis=1, initial=0).tolist()
    return {
        "electrodes": len(epoch.signals),
        "extra_channels": n_channels - len(epoch.signals),
        "lowest_sfreq": min(rates),
        "highest_sfreq": max(rates),
        "seconds": epoch.seconds,
        **dict(zip(_CHANNEL_FACTS, worst, strict=True)),
    }


def worst_electrode(epoch: Epoch, fact: str) -> str | None:
    """The electrode to blame for a fact, unless most share the fault."""
    if fact not in _CHANNEL_FACTS or not epoch.signals:
        return None
    values = _by_channel(epoch)[_CHANNEL_FACTS.index(fact)]
    alone = values.max() > 2 * np.median(values)
    return list(epoch.signals)[values.argmax()] if alone else None


def _by_channel(epoch: Epoch) -> Floats:
    """(facts, channels). Sizes are ranges within a quarter second, which drift hardly moves."""
    if not epoch.signals:
        return np.zeros((len(_CHANNEL_FACTS), 0))
    rows = [_of_channel(signal, epoch.sfreqs[name]) for name, signal in epoch.signals.items()]
    non_finite, flat, clipped, usual, peak, swing = np.array(rows).T
    if non_finite.any() or not (typical := np.median(usual)):
        return np.array([non_finite, flat, clipped, *np.zeros((2, len(rows))), swing])
    relative = np.clip(usual / typical, 1 / _MAX_RATIO, _MAX_RATIO)
    unlike = np.maximum(relative, 1 / relative)
    return np.array([non_finite, flat, clipped, unlike, peak / typical, swing])


def _of_channel(signal: Floats, sfreq: float) -> tuple[float, ...]:
    if not signal.size:
        return (0.0,) * 6
    size = max(2, round(_BLOCK_SECONDS * sfreq))
    starts = np.arange(0, max(1, signal.size - size + 1), size)
    highs, lows = np.maximum.reduceat(signal, starts), np.minimum.reduceat(signal, starts)
    high, low = float(highs.max()), float(lows.min())
    if not np.isfinite(high - low):
        return (float(np.count_nonzero(~np.isfinite(signal))), *(0.0,) * 5)
    ranges = np.subtract(highs, lows, dtype=np.float64)
    flat = clipped = 0.0
    if not ranges.all():
        edges = np.flatnonzero(np.diff(ranges == 0, prepend=False, append=False))
        flat = (edges[1::2] - edges[::2]).max() * size / sfreq
    if high > low and np.count_nonzero(at_rail := (signal == high) | (signal == low)) > 3:
        # Three equal samples running: the crest of a wave touches the rail, but does not stay.
        stays = at_rail[2:] & (signal[2:] == signal[1:-1]) & (signal[2:] == signal[:-2])
        starts_run = stays & ~np.concatenate([[False], stays[:-1]])
        clipped = (np.count_nonzero(stays) + 2 * np.count_nonzero(starts_run)) / signal.size
    ranges.sort()
    return 0.0, flat, clipped, ranges[len(ranges) // 2], ranges[-1], high - low
