"""One version of a marker model, held in memory."""

import hashlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import repeat
from pathlib import Path

import numpy as np

from hypnomark.features import stack
from hypnomark.features.images import distinct_cells
from hypnomark.foundation.arrays import Floats
from hypnomark.foundation.onnx_runtime import Function, load_function
from hypnomark.models.inputs import Inputs
from hypnomark.models.recipe import INPUTS_FILE, MODEL_FILE, SALIENCY_FILE, Recipe
from hypnomark.models.saliency import Gradient, Saliency, summed_gradient
from hypnomark.prediction.answers import Prediction
from hypnomark.prediction.loaded import Loaded

_EXPLAINED_EPOCHS = 32


class Marker(Loaded[Recipe]):
    """A stage's model, or a night's."""

    matrices: tuple[str, ...]
    inputs: Inputs
    learnt: bytes
    """Equal for models that learnt the same about their input, from the same people."""

    def load_inputs(self, path: Path) -> None:
        self.inputs = Inputs.load(path)
        self.learnt = hashlib.sha256(path.read_bytes()).digest()

    @cached_property
    def preparation(self) -> str:
        """Equal for models that can share an epoch's reading, cleaning and transforms."""
        recipe = self.recipe
        shared = recipe.model_dump_json(include={"contract", "rename", "cleaning"})
        return shared + recipe.features.model_dump_json(exclude={"sets", "measures"})


def by_preparation(models: Sequence[Marker]) -> dict[str, list[Marker]]:
    """Group the models that can share an epoch's reading, cleaning and transforms."""
    groups = defaultdict(list)
    for model in models:
        groups[model.preparation].append(model)
    return dict(groups)


class Model(Marker):
    def __init__(self, recipe: Recipe, folder: Path, name: str, version: int, prefix: str = ""):
        """A night's networks have a `prefix` to their files' names."""
        super().__init__(recipe, name, version)
        with self.loading():
            self.planes = recipe.features.planes(recipe.feature_set)
            self.matrices = recipe.features.matrices()
            self.load_inputs(folder / (prefix + INPUTS_FILE))
            size = len(recipe.contract.electrodes)
            self.outputs = load_function((folder / (prefix + MODEL_FILE)).read_bytes())
            self._gradient_graph = (folder / (prefix + SALIENCY_FILE)).read_bytes()
            self.check_trial(
                self.outputs(np.zeros((1, len(self.planes), size, size), np.float32)),
                len(recipe.classes) + bool(recipe.edges),
            )
            load_function(self._gradient_graph, optimised=False)

    @cached_property
    def _gradient(self) -> Function:
        return load_function(self._gradient_graph)

    def images(self, matrices: Mapping[str, Floats]) -> Floats:
        return stack(matrices, self.planes, self.inputs.references)

    @cached_property
    def view(self) -> str:
        """Equal for models that make the same images of the same matrices."""
        return repr(self.planes) + self.name * bool(self.inputs.references)

    def gradient(self, images: Floats) -> Gradient:
        return summed_gradient(self._gradient, images[:: -(-len(images) // _EXPLAINED_EPOCHS)])

    def relative_distance(self, images: Floats) -> float:
        """Return how far these epochs lie from the training people, as a multiple of the limit."""
        if self.inputs.familiarity is None:
            return self.inputs.relative_range(images)
        cells = distinct_cells(images.mean(axis=0, keepdims=True), self.planes)
        return float(self.inputs.familiarity.relative_distances(cells, len(images))[0])


def predict_alike(
    models: Sequence[Model], images: Floats, maps: Sequence[tuple[Saliency, ...]] | None
) -> list[Prediction]:
    """One person's epochs combined, by models of one `view`.

    Each step runs for all the models before the next, which keeps its code in the cache.
    """
    outputs = [model.outputs(images) for model in models]
    estimates = [model.recipe.answer(x) for model, x in zip(models, outputs, strict=True)]
    return [
        model.prediction(estimate, epochs=len(images), saliency=own)
        for model, estimate, own in zip(models, estimates, maps or repeat(None), strict=False)
    ]
