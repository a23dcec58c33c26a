"""What every kind of loaded model has."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from hypnomark.errors import RegistryError
from hypnomark.evaluation import wording
from hypnomark.foundation.arrays import Floats
from hypnomark.models.readout.answer import Estimate, level_in_words
from hypnomark.models.recipe import AnyRecipe, Recipe, StagerRecipe
from hypnomark.prediction.answers import ModelInfo, ModelUsed, Prediction

R = TypeVar("R", bound=AnyRecipe)


class Loaded(Generic[R]):
    """Loading ends with a trial answer, so that a broken version never reaches a request."""

    def __init__(self, recipe: R, name: str, version: int):
        self.recipe, self.name, self.version = recipe, name, version

    @contextmanager
    def loading(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # ONNX Runtime's errors share no base class.
            raise RegistryError(
                f"{self.name} version {self.version}: its files are missing or damaged. Choose "
                f"another version with `hypnomark rollback {self.name}` or `hypnomark promote`."
            ) from error

    def check_trial(self, outputs: Floats, width: int) -> None:
        if outputs.shape != (1, width) or not np.isfinite(outputs).all():
            raise ValueError("the network does not fit its recipe")

    @cached_property
    def used(self) -> ModelUsed:
        evidence = self.recipe.evidence
        return ModelUsed(
            name=self.name,
            version=self.version,
            validated=evidence.validated,
            value_validated=evidence.value.validated if evidence.value else None,
            simulated=evidence.simulated,
            outcome=evidence.outcome,
            covariates=evidence.covariates,
            effect=evidence.effect or ("between" if evidence.validated else None),
            finding="" if isinstance(self.recipe, StagerRecipe) else wording.finding(evidence),
        )

    @cached_property
    def level_names(self) -> dict[str, str]:
        return wording.level_names(self.recipe)

    def prediction(self, estimate: Estimate, **fields: Any) -> Prediction:
        return Prediction(
            target=self.recipe.target,
            stage=self.recipe.stage,
            label=estimate.label,
            level=level_in_words(estimate, self.level_names),
            level_names=self.level_names,
            probabilities=estimate.probabilities,
            value=estimate.value,
            interval=estimate.interval,
            unit=getattr(self.recipe, "unit", None),
            model=self.used,
            **fields,
        )

    @cached_property
    def info(self) -> ModelInfo:
        recipe = self.recipe
        cautions = wording.cautions(recipe) if recipe.evidence.validated else []
        return ModelInfo(
            **self.used.model_dump(),
            **recipe.model_dump(
                include={"kind", "target", "stage", "unit", "classes", "edges", "cohort_range"}
            ),
            level_names=self.level_names,
            electrodes=recipe.contract.electrodes if isinstance(recipe, Recipe) else (),
            summary=" ".join([wording.verdict(recipe), *cautions, *wording.explained(recipe)]),
            evidence=recipe.evidence,
        )
