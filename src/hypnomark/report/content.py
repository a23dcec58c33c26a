"""What the report is made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.models.evidence import AnalysisCount, Detectable, RegistryStatus, Skipped
from hypnomark.models.recipe import Recipe, TrainingLog
from hypnomark.models.saliency import Saliency
from hypnomark.report.champions import OlderChampions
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
    looks: AnalysisCount | None = None
    standing: RegistryStatus = field(default_factory=RegistryStatus)
    ingested: int | None = None
    """People with a recording."""
    withdrawn: int = 0
    methods: str = ""
    older_champions: OlderChampions = field(default_factory=OlderChampions)

    @property
    def flow(self) -> list[tuple[str, int | None, int | None, bool]]:
        """Each step's title, people and epochs, and whether they are left out there."""
        checked, used = self.validation, sum(epochs for _, epochs in self.stages.values())
        usable = self.participants + self.without_labels
        ingested, unlabelled = self.ingested or usable, self.without_labels
        steps = [
            (f"Ingested, in {checked.recordings} recordings", ingested, checked.epochs, False),
            *((f"Set aside: {why}", None, n, True) for why, n in checked.set_aside.items()),
            ("No stage in the hypnogram", None, checked.not_scored, True),
            ("No epoch left", ingested - usable, None, True),
            ("Passed the checks", usable, checked.kept, False),
            ("No results in the sheet", unlabelled, checked.kept - used, True),
            ("Modelled", self.participants, used, False),
        ]
        return [step for step in steps if step[1] or step[2]]

    @property
    def recipes(self) -> list[Recipe]:
        """The nights' first."""
        return sorted((section.recipe for section in self.models), key=lambda x: not x.night)
