"""Breathing events and arousals, as a scorer marked them."""

from dataclasses import dataclass
from typing import Literal

EventKind = Literal["apnoea", "hypopnoea", "arousal"]
BREATHING: tuple[EventKind, ...] = ("apnoea", "hypopnoea")
SCORED_TOGETHER: dict[str, tuple[EventKind, ...]] = {
    "breathing events": BREATHING,
    "arousals": ("arousal",),
}
"""The groups of events. A night may have been scored for one of them and not for the other."""


@dataclass(frozen=True)
class ScoredEvent:
    """One event, in seconds from the start of the recording."""

    kind: EventKind
    onset: float
    seconds: float

    def order(self) -> tuple[float, str, float]:
        """Return the key that sorts events by time."""
        return self.onset, self.kind, self.seconds
