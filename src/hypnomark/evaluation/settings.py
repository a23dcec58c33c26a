"""The sections of params.yaml that say what is asked, and how it is tested."""

from typing import Literal

from pydantic import Field, field_validator

from hypnomark.foundation.schema import Settings


class TargetSettings(Settings):
    columns: tuple[str, ...] | None = Field(None, min_length=1)
    covariates: tuple[str, ...] = ()
    cut_points: dict[str, tuple[float, float]] = {}

    @field_validator("cut_points")
    @classmethod
    def _rise(cls, cuts: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
        for name, (low, high) in cuts.items():
            if low >= high:
                raise ValueError(f"the cut points of `{name}` must rise, as in [70, 100].")
        return cuts


class EvaluationSettings(Settings):
    folds: int = Field(5, ge=2)
    leave_one_out: bool = False
    repeats: int = Field(3, ge=1)
    inner_folds: int = Field(3, ge=2)
    permutations: int = Field(9999, ge=99)
    max_q: float = Field(0.05, gt=0, lt=1)


_SMALL_COHORT = 300


class ScreeningEvaluation(Settings):
    split: Literal["nested", "holdout"] = "nested"
    folds: int = Field(5, ge=2)
    repeats: int | None = Field(None, ge=1)
    inner_folds: int = Field(5, ge=2)
    permutations: int = Field(9999, ge=99)
    max_q: float = Field(0.05, gt=0, lt=1)

    def repeats_for(self, people: int) -> int:
        if self.split == "holdout":
            return 1
        return self.repeats or (3 if people < _SMALL_COHORT else 1)


class StagingEvaluation(Settings):
    folds: int = Field(5, ge=2)
    permutations: int = Field(9999, ge=99)
    max_q: float = Field(0.05, gt=0, lt=1)
