"""Everything that a model needs beside its weights, so that prediction never reads params.yaml.

An exported model is a folder:

    recipe.json   a `Recipe`
    training.json a `TrainingLog`
    inputs.npz    `Inputs`
    model.onnx    `images` (epochs, planes, electrodes, electrodes) -> `outputs` (epochs, outputs):
                  a logit per class and then, for a numeric target, the value in its unit
    saliency.onnx `images` -> `gradient` (epochs, outputs, planes, electrodes, electrodes)
"""

from pathlib import Path

import numpy as np
from pydantic import ValidationError

from hypnomark.arrays import Floats
from hypnomark.errors import RegistryError
from hypnomark.evidence import Evidence
from hypnomark.features import CleaningSettings, FeatureSettings
from hypnomark.schema import Record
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


class Recipe(Record):
    format: int = FORMAT
    name: str
    """In the registry: `GLU-N2`."""
    target: str
    stage: str
    """A sleep stage, `unscored` or `all`."""
    unit: str | None
    classes: tuple[str, ...]
    edges: tuple[float, ...] | None
    """The cut points between the classes of a numeric target; None for a category."""
    contract: Contract
    rename: dict[str, str] = {}
    cleaning: CleaningSettings = CleaningSettings()
    features: FeatureSettings
    feature_set: str
    architecture: str
    calibration: tuple[Calibration, ...]
    """By rising number of epochs, starting at one."""
    evidence: Evidence

    @classmethod
    def load(cls, folder: Path) -> "Recipe":
        path = folder / RECIPE_FILE
        try:
            text = path.read_bytes()
            if (found := _Versioned.model_validate_json(text).format) > FORMAT:
                raise RegistryError(
                    f"{path}: model format {found} is newer than {FORMAT}. Upgrade hypnomark."
                )
            return cls.model_validate_json(text)
        except (OSError, ValidationError) as error:
            raise RegistryError(
                f"{path}: the model's recipe is missing or damaged. Register it again with "
                "`dvc repro --force --single-item register`, or roll back."
            ) from error

    def answer(self, outputs: Floats) -> tuple[Floats, float | None, tuple[float, float] | None]:
        """One person's (epochs, outputs) -> class probabilities, value and interval."""
        calibration = [c for c in self.calibration if c.epochs <= len(outputs)][-1]
        mean = outputs.mean(axis=0, dtype=np.float64)
        logits = mean[: len(self.classes)] / calibration.temperature
        odds = np.exp(logits - logits.max())
        if self.edges is None:
            return odds / odds.sum(), None, None
        value, radius = float(mean[-1]), calibration.radius
        interval = None if radius is None else (value - radius, value + radius)
        return odds / odds.sum(), value, interval


class TrainingLog(Record):
    """How a model was trained, for MLflow and the report."""

    parameters: dict[str, str]
    curves: dict[str, tuple[float, ...]]
    """Name -> a value per pass, averaged over the folds."""


class _Versioned(Record):
    format: int
