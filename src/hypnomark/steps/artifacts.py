"""What the stages hand to each other under build/, all of it encrypted but the exported models."""

from pathlib import Path

from hypnomark.evidence import Evidence, Skipped
from hypnomark.features import CleaningSettings
from hypnomark.schema import Record
from hypnomark.study import Study
from hypnomark.vault import SealedFile, Vault


class CheckedRecording(Record):
    id: str
    participant: str
    visit: str | None
    kept: dict[int, str]
    """The index of each epoch that passed -> its stage."""


class Checked(Record):
    simulated: bool
    recordings: tuple[CheckedRecording, ...]


class FeatureFile(Record):
    name: str
    participant: str
    visit: str | None
    stages: tuple[str, ...]


class FeatureIndex(Record):
    simulated: bool
    files: tuple[FeatureFile, ...]


class StageCount(Record):
    people: int
    epochs: int


class SweepModel(Record):
    file: str
    evidence: Evidence
    """With q-values, unlike that in the model's own file."""


class Sweep(Record):
    simulated: bool
    participants: int
    without_labels: int
    without_eeg: int
    stages: dict[str, StageCount]
    max_q: float
    cleaning: CleaningSettings
    models: dict[str, SweepModel]
    skipped: tuple[Skipped, ...]


class Build:
    """The files under build/."""

    def __init__(self, study: Study):
        self.vault = Vault.open(study.data)
        self.validation = study.build / "validation"
        self.features = study.build / "features"
        self.training = study.build / "training"
        self.models = study.build / "models"

    def file(self, folder: Path, name: str = "index") -> SealedFile:
        return self.vault.sealed(folder / f"{name}.enc")
