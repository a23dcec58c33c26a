"""What a prediction returns, in Python, on the command line and over HTTP."""

from pydantic import ConfigDict

from hypnomark.evidence import Evidence
from hypnomark.recipe import NOTICE
from hypnomark.saliency import Saliency
from hypnomark.schema import Record


class Described(Record):
    """Its attributes' docstrings reach the OpenAPI document."""

    model_config = ConfigDict(use_attribute_docstrings=True)


class ModelUsed(Described):
    name: str
    version: int
    validated: bool
    """Whether this version passed the champion gate, whoever promoted it."""
    value_validated: bool | None
    """The value has evidence of its own. None for a category."""
    simulated: bool
    """Whether it was trained on simulated data."""


class Prediction(Described):
    target: str
    stage: str
    """The model's: a sleep stage, `unscored` or `all`."""
    label: str
    probabilities: dict[str, float]
    value: float | None
    interval: tuple[float, float] | None
    """A 90% conformal interval, if the study had people enough."""
    unit: str | None
    epochs: int
    """How many epochs were combined."""
    model: ModelUsed
    saliency: tuple[Saliency, ...] | None = None
    """On request: a map for each class and for the value."""


class Answer(Described):
    predictions: tuple[Prediction, ...]
    warnings: tuple[str, ...]
    notice: str = NOTICE


class ModelInfo(ModelUsed):
    target: str
    stage: str
    unit: str | None
    classes: tuple[str, ...]
    edges: tuple[float, ...] | None
    """The cut points between a number's classes."""
    electrodes: tuple[str, ...]
    summary: str
    """The evidence in plain words."""
    evidence: Evidence
