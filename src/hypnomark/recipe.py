"""Everything that a model needs beside its weights, so that prediction never reads params.yaml.

An exported model is a folder:

    recipe.json   a `Recipe`
    training.json a `TrainingLog`
    inputs.npz    `Inputs`
    model.onnx    `images` (epochs, planes, electrodes, electrodes) -> `outputs` (epochs, outputs):
                  a logit per class and then, for a numeric target, the value in its unit
    saliency.onnx `images` -> `gradient` (epochs, outputs, planes, electrodes, electrodes)

A stager or a screening model has the first two, and a model.onnx from `inputs` to class logits.
"""

import math
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, TypeAdapter, ValidationError

from hypnomark.errors import RegistryError
from hypnomark.evidence import Evidence
from hypnomark.features import CleaningSettings, FeatureSettings
from hypnomark.foundation.arrays import Floats
from hypnomark.foundation.schema import Record
from hypnomark.validation import Contract

FORMAT = 1
RECIPE_FILE = "recipe.json"
TRAINING_FILE = "training.json"
MODEL_FILE = "model.onnx"
INPUTS_FILE = "inputs.npz"
SALIENCY_FILE = "saliency.onnx"
COVERAGE = 0.9
NOTICE = "For research, not for diagnosis."


class Calibration(Record):
    """Learnt from held-out people, for an answer that averages at least `epochs` epochs."""

    epochs: int
    temperature: float
    radius: float | None = None
    """Half the width of the value's 90% conformal interval, if there were people enough."""


class BaseRecipe(Record):
    """What every kind of model states."""

    format: int = FORMAT
    name: str
    """In the registry: `GLU-N2`."""
    target: str
    stage: str
    """A sleep stage, `unscored` or `all`."""
    classes: tuple[str, ...]
    architecture: str
    evidence: Evidence

    @classmethod
    def load(cls, folder: Path) -> Self:
        recipe = load_recipe(folder)
        if not isinstance(recipe, cls):
            raise RegistryError(f"{folder}: this is a {recipe.kind} model. Choose another.")
        return recipe


class Recipe(BaseRecipe):
    kind: Literal["marker"] = "marker"
    unit: str | None
    edges: tuple[float, ...] | None
    """The cut points between the classes of a numeric target; None for a category."""
    contract: Contract
    rename: dict[str, str] = {}
    cleaning: CleaningSettings = CleaningSettings()
    features: FeatureSettings
    feature_set: str
    calibration: tuple[Calibration, ...]
    """By rising number of epochs, starting at one."""

    def answer(
        self, outputs: Floats
    ) -> tuple[list[float], float | None, tuple[float, float] | None]:
        """One person's (epochs, outputs) -> class probabilities, value and interval."""
        calibration = [c for c in self.calibration if c.epochs <= len(outputs)][-1]
        # In plain Python, which on four numbers is several times quicker than NumPy.
        mean = [sum(column) / len(outputs) for column in outputs.T.tolist()]
        logits = mean[: len(self.classes)]
        odds = [math.exp((logit - max(logits)) / calibration.temperature) for logit in logits]
        probabilities = [x / sum(odds) for x in odds]
        if self.edges is None:
            return probabilities, None, None
        value, radius = mean[-1], calibration.radius
        return probabilities, value, None if radius is None else (value - radius, value + radius)


class StagerRecipe(BaseRecipe):
    kind: Literal["stager"] = "stager"
    leads: tuple[str, ...]
    rename: dict[str, str] = {}
    input: str
    """A key of `staging.inputs.INPUTS`."""
    transitions: tuple[tuple[float, ...], ...] | None
    """To smooth with."""
    wake_minutes: float | None
    """How much wake around the sleep its evidence includes; None for all."""

    @property
    def unseen(self) -> list[str]:
        """The stages that its training nights lacked."""
        rows = zip(self.classes, self.evidence.level.per_person.confusion, strict=True)
        return [stage for stage, row in rows if not sum(row)]


class Feature(Record):
    """One input of a screening model: a column, or whether it equals one of its classes."""

    column: str
    unit: str | None = None
    equals: str | None = None


class TableRecipe(BaseRecipe):
    kind: Literal["table"] = "table"
    inputs: tuple[Feature, ...]
    temperature: float


AnyRecipe = Recipe | StagerRecipe | TableRecipe
_ANY_RECIPE: TypeAdapter[AnyRecipe] = TypeAdapter(Annotated[AnyRecipe, Field(discriminator="kind")])


def load_recipe(folder: Path) -> AnyRecipe:
    path = folder / RECIPE_FILE
    try:
        text = path.read_bytes()
        if (found := _Versioned.model_validate_json(text).format) > FORMAT:
            raise RegistryError(
                f"{path}: model format {found} is newer than {FORMAT}. Upgrade hypnomark."
            )
        return _ANY_RECIPE.validate_json(text)
    except (OSError, ValidationError) as error:
        raise RegistryError(
            f"{path}: the model's recipe is missing or damaged. Register it again with "
            "`dvc repro --force --single-item register`, or roll back."
        ) from error


class TrainingLog(Record):
    """How a model was trained, for MLflow and the report."""

    parameters: dict[str, str]
    curves: dict[str, tuple[float, ...]]
    """Name -> a value per pass, averaged over the folds."""


class _Versioned(Record):
    format: int
