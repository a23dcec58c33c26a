"""Breathing events and arousals, as a scorer marked them."""

from dataclasses import dataclass
from typing import Literal

EventKind = Literal["apnoea", "hypopnoea", "arousal"]


@dataclass(frozen=True)
class ScoredEvent:
    """One event, in seconds from the start of the recording."""

    kind: EventKind
    onset: float
    seconds: float
