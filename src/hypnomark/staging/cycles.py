"""Divide a scored night into sleep cycles, after Feinberg and Floyd (1979).

A cycle is at least 15 minutes of NREM sleep and the period of REM sleep that follows. That period
lasts until 15 minutes pass without REM sleep.
"""

from collections.abc import Sequence
from dataclasses import dataclass

_NREM = ("N1", "N2", "N3")
_FIFTEEN_MINUTES = 30
"""In epochs of 30 s."""


@dataclass(frozen=True)
class Cycle:
    """One sleep cycle, from its first epoch up to but not including `stop`."""

    start: int
    stop: int
    has_rem: bool
    """False for NREM sleep at the night's end that no period of REM sleep follows."""


def sleep_cycles(stages: Sequence[str]) -> list[Cycle]:
    """Return a night's cycles in order. Each begins with NREM sleep."""
    nrem = [epoch for epoch, stage in enumerate(stages) if stage in _NREM]
    rem = [epoch for epoch, stage in enumerate(stages) if stage == "REM"]
    cycles = []
    while len(nrem) >= _FIFTEEN_MINUTES:
        later_rem = [epoch for epoch in rem if epoch > nrem[_FIFTEEN_MINUTES - 1]]
        if not later_rem:
            cycles.append(Cycle(nrem[0], nrem[-1] + 1, has_rem=False))
            break
        last = later_rem[0]
        for epoch in later_rem:
            if epoch - last > _FIFTEEN_MINUTES:
                break
            last = epoch
        cycles.append(Cycle(nrem[0], last + 1, has_rem=True))
        nrem = [epoch for epoch in nrem if epoch > last]
    return cycles
