"""A trained model as the train stage stores it, readable without torch."""

from pydantic import Field

from hypnomark.evaluation.courses.held_out import HeldOutCourse
from hypnomark.evaluation.sweep import ScoredModel
from hypnomark.foundation.arrays import Floats
from hypnomark.foundation.schema import Record
from hypnomark.models.inputs import Inputs
from hypnomark.models.recipe import AnySpecification, TrainingLog
from hypnomark.training.ensemble import Ensemble


class SearchSummary(Record):
    """How the search among a table's models went."""

    wins: dict[str, int] = {}
    """Model -> the number of folds in which it was chosen."""
    trials: int = 0
    curves: dict[str, dict[str, tuple[float, ...]]] = {}


class TrainedModel(Record):
    """What a learner gives back. It holds personal data, and is stored only encrypted."""

    specification: AnySpecification = Field(discriminator="kind")
    ensemble: Ensemble
    scored: ScoredModel
    log: TrainingLog
    inputs: Inputs | None = None
    """What serving needs besides the ensemble: what familiar input is, and learnt references."""
    parts: tuple[str, ...] = ()
    """The names of the models whose outputs it reads. They are exported inside it."""
    mean_outputs: Floats | None = None
    """What the night's model reads of a network: each visit's held-out logits for a category, or
    its `Predictions.deviation_from_mean` for a number."""
    importance: Floats | None = None
    """For a table: the rise in held-out loss without each column."""
    search: SearchSummary = SearchSummary()
    hypothesis: str | None = None
    """For the model of a supported hypothesis, its one measure. It is judged outside the gate."""
    course: HeldOutCourse | None = None
    """For a course model: each night's held-out curve and samples, which the report draws."""
