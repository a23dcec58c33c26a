"""What the report is made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from hypnomark.evaluation.associations.records import AssociationTable
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.models.evidence import AnalysisCount, Detectable, RegistryStatus, Skipped
from hypnomark.models.recipe import Recipe, TrainingLog
from hypnomark.models.saliency import Saliency
from hypnomark.report.champions import OlderChampions
from hypnomark.validation.summary import ValidationSummary


@dataclass(frozen=True)
class ModelSection:
    """What the report shows of one model."""

    recipe: Recipe
    log: TrainingLog
    measured: Floats
    """(visits,). Personal, like `predicted`: the page shows only means of several people."""
    predicted: Floats
    """(visits, classes) probabilities, or the value in the last column."""
    person_of_visit: Integers
    saliency: Sequence[Saliency]


class FlowStep(NamedTuple):
    """One row in the table of people and epochs from ingest to model."""

    title: str
    people: int | None
    epochs: int | None
    excluded: bool = False
    """Whether the row counts those who were left out, and not those who remain."""


@dataclass(frozen=True)
class StudyReport:
    """All that a biomarker study's report shows."""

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
    looks: AnalysisCount | None = None
    standing: RegistryStatus = field(default_factory=RegistryStatus)
    ingested: int | None = None
    """People with a recording."""
    withdrawn: int = 0
    methods: str = ""
    older_champions: OlderChampions = field(default_factory=OlderChampions)
    associations: AssociationTable | None = None
    """None in a study whose dvc.yaml lacks the stage `associate`."""

    @property
    def flow(self) -> list[FlowStep]:
        """The steps from ingest to model, without those that count nobody and nothing."""
        checked = self.validation
        modelled_epochs = sum(epochs for _, epochs in self.stages.values())
        unlabelled_epochs = checked.kept - modelled_epochs
        usable = self.participants + self.without_labels
        ingested = self.ingested if self.ingested else usable
        set_aside = [
            FlowStep(f"Set aside: {reason}", None, epochs, excluded=True)
            for reason, epochs in checked.set_aside.items()
        ]
        steps = [
            FlowStep(f"Ingested, in {checked.recordings} recordings", ingested, checked.epochs),
            *set_aside,
            FlowStep("No stage in the hypnogram", None, checked.not_scored, excluded=True),
            FlowStep("No epoch left", ingested - usable, None, excluded=True),
            FlowStep("Passed the checks", usable, checked.kept),
            FlowStep(
                "No results in the sheet", self.without_labels, unlabelled_epochs, excluded=True
            ),
            FlowStep("Modelled", self.participants, modelled_epochs),
        ]
        return [step for step in steps if step.people or step.epochs]

    @property
    def recipes(self) -> list[Recipe]:
        """The models' recipes, with those of whole nights first."""
        recipes = [section.recipe for section in self.models]
        return sorted(recipes, key=lambda recipe: recipe.night is None)
