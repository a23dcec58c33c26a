"""What is recorded of every hypothesis, whether its target has one value a night or many."""

from hypnomark.evaluation.settings import Hypothesis
from hypnomark.foundation.schema import Record


class HypothesisOutcome(Record):
    """What became of one entry of `hypotheses`, without the estimate that it rests on."""

    hypothesis: Hypothesis
    untested: str = ""
    """The reason, if it could not be tested."""
    planned: bool
    """Whether it was named before any result of its target was seen on these people."""
    p_value: float = 1.0
    """One-sided if it was planned with a direction."""
    q_value: float = 1.0
    """Corrected among the planned hypotheses or, if it was not planned, for the whole table."""
    supported: bool = False
    named_on: str
    """The day of the first run or commit that held it, as 2026-01-31."""
    commit: str | None = None
    """The commit in which params.yaml first held it, if git has one."""
