"""The sections of params.yaml that say what is asked, and how it is tested."""

from typing import Literal

from pydantic import Field, field_validator

from hypnomark.foundation.schema import Settings

AUTO = "auto"


class TargetSettings(Settings):
    columns: tuple[str, ...] | None = Field(None, min_length=1)
    covariates: tuple[str, ...] | Literal["auto"] = ()
    cut_points: dict[str, tuple[float, ...]] = {}

    @property
    def listed(self) -> tuple[str, ...]:
        return (AUTO,) if isinstance(self.covariates, str) else self.covariates

    @field_validator("covariates", mode="before")
    @classmethod
    def _one_needs_no_list(cls, given: object) -> object:
        return [given] if isinstance(given, str) and given != AUTO else given or ()

    @field_validator("cut_points", mode="before")
    @classmethod
    def _nor_does_one_cut_point(cls, cuts: object) -> object:
        if not isinstance(cuts, dict):
            return cuts
        return {name: x if isinstance(x, list | tuple) else [x] for name, x in cuts.items()}

    @field_validator("cut_points")
    @classmethod
    def _rise(cls, cuts: dict[str, tuple[float, ...]]) -> dict[str, tuple[float, ...]]:
        for name, own in cuts.items():
            if len(own) not in (1, 2):
                raise ValueError(f"`{name}` takes one cut point or two, as in [100] or [70, 100].")
            if own[1:] and own[0] >= own[1]:
                raise ValueError(f"the cut points of `{name}` must rise, as in [70, 100].")
        return cuts


class EvaluationSettings(Settings):
    folds: int = Field(5, ge=2)
    leave_one_out: bool = False
    repeats: int = Field(3, ge=1)
    inner_folds: int = Field(3, ge=2)
    permutations: int = Field(9999, ge=99)
    max_q: float = Field(0.05, gt=0, lt=1)

    def protocol(self, people: int) -> str:
        folds = f"{min(self.folds, people)} stratified folds by participant"
        scheme = "leave one person out" if self.leave_one_out else folds
        return scheme + f", repeated {self.repeats} times" * (self.repeats > 1)


_SMALL_COHORT = 300


class ScreeningEvaluation(Settings):
    split: Literal["nested", "holdout"] = "nested"
    folds: int = Field(5, ge=2)
    repeats: int | None = Field(None, ge=1)
    inner_folds: int = Field(5, ge=2)
    permutations: int = Field(9999, ge=99)
    max_q: float = Field(0.05, gt=0, lt=1)

    def protocol(self, people: int) -> str:
        if self.split == "holdout":
            return "the last tenth of a 70/20/10 split"
        repeats = self.repeats_for(people)
        folds = f"{self.folds} nested, stratified folds by participant"
        return folds + f", repeated {repeats} times" * (repeats > 1)

    def repeats_for(self, people: int) -> int:
        if self.split == "holdout":
            return 1
        return self.repeats or (3 if people < _SMALL_COHORT else 1)


class StagingEvaluation(Settings):
    folds: int = Field(5, ge=2)
    permutations: int = Field(9999, ge=99)
    max_q: float = Field(0.05, gt=0, lt=1)
