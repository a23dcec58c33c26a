"""The sections of params.yaml that say what is asked, and how it is tested."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, field_validator

from hypnomark.foundation.schema import Settings

AUTO = "auto"
Role = Literal["age", "sex", "site", "device", "batch", "cohort", "bmi", "apnoea", "family"]
NightSummary = Literal["mean", "area", "peak", "nadir", "peak_time", "nadir_time"]
Gate = Literal["equal", "weighted"]
Direction = Literal["up", "down", "either"]


class Hypothesis(Settings):
    """An entry of `hypotheses`: a target that is expected to follow a measure."""

    target: str
    measure: str
    direction: Direction = "either"
    """`up` if more of the measure is expected to go with more of the target."""
    contrast: Literal["between", "within"] = "between"
    """Whether people are compared with each other, or each person's visits."""
    lag_minutes: float | None = None
    """For a timed target, how long the EEG comes before it. None tries every lag."""
    rise: bool = False
    """For a timed target, whether its rate of rise is meant, and not its level."""


def _none_is_empty(given: object) -> object:
    return () if given is None else given


Hypotheses = Annotated[tuple[Hypothesis, ...], BeforeValidator(_none_is_empty)]


class CohortSettings(Settings):
    """The `cohort` section: which people are analysed."""

    where: str | None = None


class TargetSettings(Settings):
    """The `targets` section: which columns to estimate, and what to adjust for."""

    columns: tuple[str, ...] | None = Field(None, min_length=1)
    covariates: tuple[str, ...] | Literal["auto"] = ()
    cut_points: dict[str, tuple[float, ...]] = {}
    derived: dict[str, str] = {}
    """A new target's name -> its formula."""
    summaries: tuple[NightSummary, ...] = ()
    """What each night's timed results also give as ordinary targets."""
    recognise: tuple[Role, ...] | None = None
    """The kinds of column that `auto` finds. None finds those that release 0.1.0 did."""
    family: str | None = None
    """The column whose value relatives share."""
    outliers: Literal["keep", "limit"] = "keep"

    @property
    def listed(self) -> tuple[str, ...]:
        """The entries of `covariates`, with a bare `auto` as a tuple of one."""
        return (AUTO,) if isinstance(self.covariates, str) else self.covariates

    @field_validator("covariates", mode="before")
    @classmethod
    def _list_a_single_covariate(cls, given: object) -> object:
        if isinstance(given, str) and given != AUTO:
            return [given]
        return given if given else ()

    @field_validator("cut_points", mode="before")
    @classmethod
    def _list_a_single_cut_point(cls, cuts: object) -> object:
        if not isinstance(cuts, dict):
            return cuts
        return {
            name: points if isinstance(points, list | tuple) else [points]
            for name, points in cuts.items()
        }

    @field_validator("cut_points")
    @classmethod
    def _check_cut_points(cls, cuts: dict[str, tuple[float, ...]]) -> dict[str, tuple[float, ...]]:
        for name, points in cuts.items():
            if len(points) not in (1, 2):
                raise ValueError(f"`{name}` takes one cut point or two, as in [100] or [70, 100].")
            if len(points) == 2 and points[0] >= points[1]:
                raise ValueError(f"the cut points of `{name}` must rise, as in [70, 100].")
        return cuts


class EvaluationSettings(Settings):
    """The `evaluation` section of a biomarker study: its cross-validation and its tests."""

    folds: int = Field(5, ge=2)
    leave_one_out: bool = False
    repeats: int = Field(3, ge=1)
    inner_folds: int = Field(3, ge=2)
    permutations: int = Field(9999, ge=99)
    max_q: float = Field(0.05, gt=0, lt=1)
    gate: Gate = "equal"

    def protocol(self, people: int) -> str:
        """Describe in words how a cohort of this size is held out."""
        if self.leave_one_out:
            return _repeated("leave one person out", self.repeats)
        return _repeated(f"{min(self.folds, people)} stratified folds by participant", self.repeats)


def _repeated(scheme: str, repeats: int) -> str:
    return f"{scheme}, repeated {repeats} times" if repeats > 1 else scheme


_SMALL_COHORT = 300


class ScreeningEvaluation(Settings):
    """The `evaluation` section of a screening study: its cross-validation and its tests."""

    split: Literal["nested", "holdout"] = "nested"
    folds: int = Field(5, ge=2)
    repeats: int | None = Field(None, ge=1)
    inner_folds: int = Field(5, ge=2)
    permutations: int = Field(9999, ge=99)
    max_q: float = Field(0.05, gt=0, lt=1)
    gate: Gate = "equal"

    def protocol(self, people: int) -> str:
        """Describe in words how a cohort of this size is held out."""
        if self.split == "holdout":
            return "the last tenth of a 70/20/10 split"
        folds = f"{self.folds} nested, stratified folds by participant"
        return _repeated(folds, self.repeats_for(people))

    def repeats_for(self, people: int) -> int:
        """Return how often to repeat the cross-validation. By default only a small cohort's is."""
        if self.split == "holdout":
            return 1
        if self.repeats is not None:
            return self.repeats
        return 3 if people < _SMALL_COHORT else 1


class StagingEvaluation(Settings):
    """The `evaluation` section of a staging study: its cross-validation and its tests."""

    folds: int = Field(5, ge=2)
    permutations: int = Field(9999, ge=99)
    max_q: float = Field(0.05, gt=0, lt=1)
