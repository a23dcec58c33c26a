"""Sleep stages, and a night's scoring."""

import math
from dataclasses import dataclass

from hypnomark.errors import InputError, suggest

STAGES = ("W", "N1", "N2", "N3", "REM")
UNKNOWN = "?"
"""An epoch that a hypnogram leaves out or marks as movement."""
UNSCORED = "unscored"
"""The stage of a recording that has no scoring at all, such as a waking EEG."""
POOLED = "all"
"""The stage of a model that was trained on every stage together."""
NIGHT = "night"
"""The stage of the model that gives one answer from the whole recording."""
AUTOMATIC_MARK = "automatic_stages_by_hypnomark"
"""The word at the top of an export, so that it never passes for a person's scoring."""
SCORING_SECONDS = 30.0
NIGHT_SECONDS = 3600
"""From this length on, an unscored recording is staged without being asked."""

_SPELLINGS = {stage.casefold(): stage for stage in STAGES} | {"wake": "W", "r": "REM"}


def spelt_stage(text: str) -> str | None:
    """Return the stage that a folder's name or an option spells, if any."""
    return _SPELLINGS.get(text.strip().casefold())


def parse_stage(text: str) -> str:
    """Return the stage that a user asked for, or refuse a word that is none."""
    if stage := spelt_stage(text):
        return stage
    raise InputError(f"`{text}` is not a sleep stage. {suggest(text, STAGES)}")


@dataclass(frozen=True)
class Hypnogram:
    """A stage for each 30 s, on the recording's clock."""

    stages: tuple[str, ...]
    """One of `STAGES` or `UNKNOWN` per 30 s."""
    onset: float = 0.0
    """Seconds from the start of the recording to the first scored epoch."""
    automatic: bool = False
    """Whether a stager gave these stages, and no person."""

    @classmethod
    def constant(cls, stage: str, seconds: float) -> "Hypnogram":
        """Return a hypnogram that has one stage for all these seconds."""
        return cls((stage,) * max(1, math.ceil(seconds / SCORING_SECONDS)))

    def stage_of(self, onset: float, seconds: float) -> str:
        """Return the one stage that covers this stretch, or else `UNKNOWN`."""
        slack = 1e-3
        first = math.floor((onset - self.onset + slack) / SCORING_SECONDS)
        last = math.floor((onset - self.onset + seconds - slack) / SCORING_SECONDS)
        if first < 0 or last >= len(self.stages):
            return UNKNOWN
        covering = set(self.stages[first : last + 1])
        return covering.pop() if len(covering) == 1 else UNKNOWN
