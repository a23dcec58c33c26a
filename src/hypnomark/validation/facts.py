"""Measure what the contract's rules ask about an epoch. Only `microvolts` depends on the gain."""

import statistics
from collections.abc import Sequence

import numpy as np

from hypnomark.foundation.arrays import Floats
from hypnomark.reading.epochs import Epoch
from hypnomark.validation.contract import Rule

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


def faulty_electrodes(epoch: Epoch, broken: Sequence[Rule]) -> list[bool]:
    """For each electrode, whether it breaks one of these rules."""
    facts = dict(zip(_CHANNEL_FACTS, _by_channel(epoch), strict=True))
    own = [rule for rule in broken if rule.fact in facts]
    return [any(not x.holds(facts[x.fact][k]) for x in own) for k in range(len(epoch.signals))]


def _by_channel(epoch: Epoch) -> Floats:
    """(facts, channels). Sizes are ranges within a quarter second, which drift hardly moves."""
    if not epoch.signals:
        return np.zeros((len(_CHANNEL_FACTS), 0))
    signals, rates = list(epoch.signals.values()), [epoch.sfreqs[name] for name in epoch.signals]
    if len({(x.size, sfreq) for x, sfreq in zip(signals, rates, strict=True)}) == 1:
        rows = _of_channels(np.array(signals), rates[0])
    else:
        rows = np.hstack([_of_channels(x[None], f) for x, f in zip(signals, rates, strict=True)])
    if rows[0].any() or not (typical := statistics.median(rows[3].tolist())):
        rows[3:5] = 0
        return rows
    relative = (rows[3] / typical).clip(1 / _MAX_RATIO, _MAX_RATIO)
    rows[3], rows[4] = np.maximum(relative, 1 / relative), rows[4] / typical
    return rows


def _of_channels(signals: Floats, sfreq: float) -> Floats:
    """Samples not finite, seconds flat, share clipped, usual and largest size, and the range."""
    facts, samples = np.zeros((len(_CHANNEL_FACTS), len(signals))), signals.shape[1]
    if not samples:
        return facts
    size = max(2, round(_BLOCK_SECONDS * sfreq))
    starts = np.arange(0, max(1, samples - size + 1), size)
    highs, lows = np.maximum.reduceat(signals, starts, 1), np.minimum.reduceat(signals, starts, 1)
    high, low = highs.max(axis=1), lows.min(axis=1)
    if not (finite := np.isfinite(high) & np.isfinite(low)).all():
        facts[0] = np.count_nonzero(~np.isfinite(signals), axis=1)
        facts[:, finite] = _of_channels(signals[finite], sfreq)
        return facts
    ranges = np.subtract(highs, lows, dtype=np.float64)
    for row in np.flatnonzero(~ranges.all(axis=1)):
        edges = np.flatnonzero(np.diff(ranges[row] == 0, prepend=False, append=False))
        facts[1, row] = (edges[1::2] - edges[::2]).max() * size / sfreq
    for row in np.flatnonzero(high > low):
        signal = signals[row]
        if np.count_nonzero(at_rail := (signal == high[row]) | (signal == low[row])) > 3:
            # Three equal samples running: the crest of a wave touches the rail, but does not stay.
            stays = at_rail[2:] & (signal[2:] == signal[1:-1]) & (signal[2:] == signal[:-2])
            starts_run = stays & ~np.concatenate([[False], stays[:-1]])
            facts[2, row] = (np.count_nonzero(stays) + 2 * np.count_nonzero(starts_run)) / samples
    ranges.sort(axis=1)
    facts[3:] = ranges[:, len(starts) // 2], ranges[:, -1], np.subtract(high, low, dtype=float)
    return facts
