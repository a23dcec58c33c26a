"""One version of a model, held in memory."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

import numpy as np

from hypnomark import card
from hypnomark.arrays import Floats
from hypnomark.errors import RegistryError
from hypnomark.features import stack
from hypnomark.inputs import Inputs
from hypnomark.prediction.answers import ModelInfo, ModelUsed, Prediction
from hypnomark.recipe import INPUTS_FILE, MODEL_FILE, SALIENCY_FILE, Recipe
from hypnomark.runtime import Function, load_function
from hypnomark.saliency import explain

_EXPLAINED_EPOCHS = 32


class Model:
    def __init__(self, folder: Path, name: str, version: int):
        """Loading ends with a trial answer, so that a broken version never reaches a request."""
        self.name, self.version, self.recipe = name, version, Recipe.load(folder)
        self.planes = self.recipe.features.planes(self.recipe.feature_set)
        try:
            with np.load(folder / INPUTS_FILE, allow_pickle=False) as arrays:
                self.inputs = Inputs.from_arrays(arrays)
            self._outputs = load_function((folder / MODEL_FILE).read_bytes())
            self._gradient_graph = (folder / SALIENCY_FILE).read_bytes()
            outputs = self._outputs(self.inputs.mean[None])
            expected = (1, len(self.recipe.classes) + bool(self.recipe.edges))
            if outputs.shape != expected or not np.isfinite(outputs).all():
                raise ValueError("the network does not fit its recipe")
            load_function(self._gradient_graph, optimised=False)
        except Exception as error:  # ONNX Runtime's errors share no base class.
            raise RegistryError(
                f"{name} version {version}: its files are missing or damaged. Choose another "
                f"version with `hypnomark rollback {name}` or `hypnomark promote`."
            ) from error

    @cached_property
    def _gradient(self) -> Function:
        return load_function(self._gradient_graph)

    @cached_property
    def preparation(self) -> str:
        """Equal for models that can share an epoch's reading, cleaning and transforms."""
        recipe = self.recipe
        shared = recipe.model_dump_json(include={"contract", "rename", "cleaning"})
        return shared + recipe.features.model_dump_json(exclude={"sets"})

    @cached_property
    def matrices(self) -> tuple[str, ...]:
        return self.recipe.features.matrices()

    @cached_property
    def used(self) -> ModelUsed:
        evidence = self.recipe.evidence
        return ModelUsed(
            name=self.name,
            version=self.version,
            validated=evidence.validated,
            value_validated=evidence.value.validated if evidence.value else None,
            simulated=evidence.simulated,
        )

    @cached_property
    def info(self) -> ModelInfo:
        recipe = self.recipe
        cautions = card.cautions(recipe) if recipe.evidence.validated else []
        return ModelInfo(
            **self.used.model_dump(),
            **recipe.model_dump(include={"target", "stage", "unit", "classes", "edges"}),
            electrodes=recipe.contract.electrodes,
            summary=" ".join([card.verdict(recipe), *cautions]),
            evidence=recipe.evidence,
        )

    def predict(self, matrices: Mapping[str, Floats], *, saliency: bool) -> tuple[Prediction, bool]:
        """One person's epochs combined, and whether they are unlike the training data."""
        recipe, images = self.recipe, stack(matrices, self.planes, self.inputs.references)
        probabilities, value, interval = recipe.answer(self._outputs(images))
        explained = images[:: -(-len(images) // _EXPLAINED_EPOCHS)]
        prediction = Prediction(
            target=recipe.target,
            stage=recipe.stage,
            label=recipe.classes[probabilities.argmax()],
            probabilities=dict(zip(recipe.classes, probabilities.tolist(), strict=True)),
            value=value,
            interval=interval,
            unit=recipe.unit,
            epochs=len(images),
            model=self.used,
            saliency=explain(recipe, self._gradient, explained) if saliency else None,
        )
        far = np.count_nonzero(self.inputs.distances(images) > self.inputs.limit)
        return prediction, bool(2 * far >= len(images))
