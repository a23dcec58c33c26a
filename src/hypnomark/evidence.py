"""What is known about a model: its scores on people it has not seen, and what luck would give."""

from hypnomark.foundation.schema import Record


class LevelScores(Record):
    balanced_accuracy: float
    accuracy: float
    auc: float
    """One class against the rest, averaged over classes."""
    kappa: float
    macro_f1: float
    accuracy_by_class: tuple[float, ...]
    """Recall."""
    precision_by_class: tuple[float, ...]
    specificity_by_class: tuple[float, ...]
    f1_by_class: tuple[float, ...]
    confusion: tuple[tuple[float, ...], ...]
    """Measured class by predicted class, in people."""


class ValueScores(Record):
    r2: float
    spearman: float
    mae: float
    rmse: float


class Significance(Record):
    intervals: dict[str, tuple[float, float]]
    """Score -> 95% bootstrap interval over people."""
    p_value: float
    q_value: float = 1.0
    """The p-value corrected for the whole sweep."""
    validated: bool = False


class LevelEvidence(Significance):
    chance: float
    per_person: LevelScores
    per_epoch: LevelScores
    baselines: dict[str, LevelScores] = {}


class ValueEvidence(Significance):
    per_person: ValueScores
    per_epoch: ValueScores
    baselines: dict[str, ValueScores] = {}


class Evidence(Record):
    participants: int
    epochs: int
    protocol: str
    """How people were held out, in words."""
    level: LevelEvidence
    value: ValueEvidence | None = None
    validated: bool = False
    """Whether the model passed the champion gate."""
    simulated: bool = False


class ForecastScores(Record):
    accuracy: float
    log_loss: float


class Skipped(Record):
    """A model that could not be trained."""

    target: str
    stage: str
    reason: str
