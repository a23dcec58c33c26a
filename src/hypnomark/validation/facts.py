"""Measure what the contract's rules ask about an epoch."""

import numpy as np

from hypnomark.arrays import Floats
from hypnomark.reading.epochs import Epoch

_FLAT_BLOCK_SECONDS = 0.25


def measure(epoch: Epoch, n_channels: int) -> dict[str, float]:
    """One row of the table of facts. `n_channels` counts every channel of the source file."""
    rates = list(epoch.sfreqs.values()) or [0.0]
    signals = epoch.signals
    return {
        "electrodes": len(signals),
        "extra_channels": n_channels - len(signals),
        "lowest_sfreq": min(rates),
        "highest_sfreq": max(rates),
        "seconds": epoch.seconds,
        "non_finite": sum(x.size - int(np.count_nonzero(np.isfinite(x))) for x in signals.values()),
        "flat_seconds": max(
            (_longest_flat(x, epoch.sfreqs[name]) for name, x in signals.items()), default=0.0
        ),
    }


def _longest_flat(signal: Floats, sfreq: float) -> float:
    """Seconds of the longest stretch without any change, to a quarter second, in any unit."""
    size = max(2, round(_FLAT_BLOCK_SECONDS * sfreq))
    blocks = signal[: signal.size // size * size].reshape(-1, size)
    flat = (blocks == blocks[:, :1]).all(axis=1)
    if not flat.any():
        return 0.0
    edges = np.flatnonzero(np.diff(flat, prepend=False, append=False))
    return float((edges[1::2] - edges[::2]).max() * size / sfreq)
