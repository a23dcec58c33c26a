"""What the `associate` stage stores about each timed target.

Every correlation is within nights and averaged over people. The cohort's common curve and each
night's mean are taken out of both sides first.
"""

from hypnomark.evaluation.hypothesis_outcome import HypothesisOutcome
from hypnomark.foundation.schema import Record


class CourseEstimate(Record):
    """One measure against a target's level or its rise, at one lag."""

    measure: str
    title: str
    rise: bool
    """Whether it concerns the target's rate of rise between two samples, and not its level."""
    lag_minutes: float
    """Positive if the EEG comes first, and negative if the target does."""
    participants: int
    r: float
    """The correlation after prewhitening, on which the test rests."""
    interval: tuple[float, float]
    """The 95% confidence interval over people. It does not allow for the choice of the lag."""
    r_unwhitened: float
    p_value: float
    """Two-sided, and corrected for the lags tried and for trying both level and rise. That of a
    hypothesis has the hypothesis's direction, and is corrected only for what it leaves open."""
    q_value: float = 1.0
    """Also corrected for the other measures, the other timed targets and earlier analyses."""


class LagProfile(Record):
    """One measure's prewhitened correlation with a target, at each of `lags_minutes`."""

    level: tuple[float | None, ...]
    rise: tuple[float | None, ...]
    """Both have None where too few people have samples and EEG at that lag."""
    strongest: CourseEstimate


class MeanCurve(Record):
    """The cohort's rounded mean through the night, in the target's unit."""

    seconds: tuple[float, ...] = ()
    """From the start of the recording. A time with samples of under three people is left out."""
    values: tuple[float, ...] = ()
    sds: tuple[float, ...] = ()
    """The rounded standard deviation between people."""


class CourseAssociation(Record):
    """Whether people's own EEG follows a timed target better than other people's EEG does."""

    target: str
    unit: str | None = None
    participants: int
    nights: int
    samples: int
    beyond_limit: int = 0
    """How many of the samples are known only to lie beyond a limit."""
    sampling_minutes: float
    """The median time between two samples."""
    window_minutes: float
    """The time over which the EEG was averaged, and the samples too where they lie closer."""
    lags_minutes: tuple[float, ...]
    """In rising order. At a positive lag the EEG comes first."""
    profiles: tuple[LagProfile, ...]
    """One for each measure."""
    strongest: CourseEstimate
    p_value: float
    """Two-sided, and corrected for all measures and lags, and for level and rise."""
    q_value: float = 1.0
    """Also corrected for the other timed targets, and for earlier analyses."""
    clock_r: float
    """The baseline of the clock alone: how well other people's common curve follows a night's
    samples. It is not prewhitened, and it is what the other correlations have had taken out."""
    uses_time_of_day: bool = False
    """Whether the common curve has a part by time of day, besides that by time since the start."""
    unknown_starts: int = 0
    """The nights whose time of day is unknown, so that it could not be allowed for."""
    hypnogram: CourseEstimate | None = None
    """The baseline of the hypnogram alone: the strongest stage, found and tested as `strongest`
    is. Its `measure` is the stage, and its `p_value` allows for the other stages too. None if too
    few people's nights are scored."""
    beyond_hypnogram: bool | None = None
    """Whether the EEG tells more than the hypnogram. None means that this cannot be told."""
    mean_curve: MeanCurve = MeanCurve()


class CourseHypothesisResult(HypothesisOutcome):
    """What became of an entry of `hypotheses` that names a timed target."""

    estimate: CourseEstimate | None
    """None if it could not be tested, and `untested` then says why."""
