"""What the report is made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from hypnomark.evidence import Detectable, Looks, Skipped, Standing
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.recipe import Recipe, TrainingLog
from hypnomark.saliency import Saliency
from hypnomark.validation.summary import ValidationSummary


@dataclass(frozen=True)
class ModelSection:
    recipe: Recipe
    log: TrainingLog
    measured: Floats
    """(visits,). Personal, like `predicted`: the page shows only means of several people."""
    predicted: Floats
    """(visits, classes) probabilities, or the value in the last column."""
    person_of_visit: Integers
    saliency: Sequence[Saliency]


@dataclass(frozen=True)
class StudyReport:
    simulated: bool
    participants: int
    without_labels: int
    without_eeg: int
    stages: Mapping[str, tuple[int, int]]
    """Stage -> people and epochs."""
    validation: ValidationSummary
    max_q: float
    models: Sequence[ModelSection]
    skipped: Sequence[Skipped]
    notes: Sequence[str] = ()
    detectable: Detectable | None = None
    looks: Looks | None = None
    standing: Standing = field(default_factory=Standing)

    @property
    def recipes(self) -> list[Recipe]:
        """The nights' first."""
        return sorted((section.recipe for section in self.models), key=lambda x: not x.night)
