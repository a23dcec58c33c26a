"""Everything that a model needs beside its weights, so that prediction never reads params.yaml.

An exported model is a folder:

    recipe.json   a `Recipe`
    training.json a `TrainingLog`
    inputs.npz    `Inputs`
    people.json   a `Roster`
    model.onnx    `images` (epochs, planes, electrodes, electrodes) -> `outputs` (epochs, outputs):
                  a logit per class and then, for a numeric target, the value in its unit
    saliency.onnx `images` -> `gradient` (epochs, outputs, planes, electrodes, electrodes)

A night's model has all but saliency.onnx. Its model.onnx goes from `night.columns` to class logits
or to the value, and each of its networks lies beside it, as in N2.recipe.json and N2.model.onnx.

A screening model has all but saliency.onnx, and a stager the first two. Their model.onnx goes from
`inputs` to class logits, or to the value.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, TypeAdapter, ValidationError, model_validator

from hypnomark.errors import RegistryError
from hypnomark.features import CleaningSettings, FeatureSettings
from hypnomark.foundation.schema import Record
from hypnomark.models.evidence import Evidence
from hypnomark.models.readout.answer import Readout
from hypnomark.validation import Contract

FORMAT = 4
RECIPE_FILE = "recipe.json"
TRAINING_FILE = "training.json"
MODEL_FILE = "model.onnx"
INPUTS_FILE = "inputs.npz"
SALIENCY_FILE = "saliency.onnx"
ROSTER_FILE = "people.json"
NOTICE = "For research, not for diagnosis."


class Specification(Record):
    """What training settles about every kind of model, before its evidence is complete."""

    format: int = FORMAT
    name: str
    """In the registry: `GLU-N2`."""
    target: str
    stage: str
    """A sleep stage, `unscored`, `all` or `night`."""
    classes: tuple[str, ...]
    architecture: str

    def recipe(self, evidence: Evidence, rename: Mapping[str, str]) -> "AnyRecipe":
        """Return the model's whole recipe. `rename` maps the study's channel labels."""
        return _ANY_RECIPE.validate_python(dict(self) | {"evidence": evidence, "rename": rename})


class BaseRecipe(Specification):
    """What every kind of exported model states."""

    evidence: Evidence

    @classmethod
    def load(cls, folder: Path) -> Self:
        recipe = load_recipe(folder)
        if not isinstance(recipe, cls):
            raise RegistryError(f"{folder}: this is a {recipe.kind} model. Choose another.")
        return recipe


class NightReading(Record):
    """What a night's model reads, and the least that it answers from."""

    stages: tuple[str, ...]
    bands: tuple[str, ...]
    """Of the covariance."""
    measures: tuple[str, ...]
    known_gain: bool
    """Whether most training nights were in true microvolts. Otherwise each is scaled alike."""
    networks: tuple[str, ...] = ()
    """Their stages."""
    least_stages: int = 1
    least_epochs: int = 1
    never_missing: tuple[str, ...] = ()
    """The stages that every training night had."""


class MarkerSpecification(Specification, Readout):
    """A model of recordings: one sleep stage's network or, with `night`, a whole night's model."""

    kind: Literal["marker"] = "marker"
    contract: Contract
    cleaning: CleaningSettings = CleaningSettings()
    features: FeatureSettings
    feature_set: str
    night: NightReading | None = None


class Recipe(BaseRecipe, MarkerSpecification):
    rename: dict[str, str] = {}


class StagerSpecification(Specification):
    """A model that stages sleep."""

    kind: Literal["stager"] = "stager"
    leads: tuple[str, ...]
    input: str
    """A key of `staging.inputs.INPUTS`."""
    transitions: tuple[tuple[float, ...], ...] | None
    """To smooth with."""
    wake_minutes: float | None
    """How much wake around the sleep its evidence includes; None for all."""


class StagerRecipe(BaseRecipe, StagerSpecification):
    rename: dict[str, str] = {}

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


class TableSpecification(Specification, Readout):
    """A model of the rows in a table of features."""

    kind: Literal["table"] = "table"
    inputs: tuple[Feature, ...]


class TableRecipe(BaseRecipe, TableSpecification):
    @model_validator(mode="before")
    @classmethod
    def _from_format_1(cls, stored: Any) -> Any:
        if isinstance(stored, dict) and "calibration" not in stored:
            return stored | {
                "calibration": [{"epochs": 1, "temperature": stored.get("temperature")}]
            }
        return stored


AnySpecification = MarkerSpecification | StagerSpecification | TableSpecification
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


class Roster(Record):
    """Tells the study that trained a model whom it has not seen, and tells anybody else nothing."""

    vault: str
    people: tuple[str, ...]
    """Keyed digests."""

    @classmethod
    def load(cls, folder: Path) -> "Roster | None":
        """None for a model of format 1, and for a stager."""
        path = folder / ROSTER_FILE
        return cls.model_validate_json(path.read_bytes()) if path.exists() else None


class _Versioned(Record):
    format: int
