"""A marker study's data and settings, and which networks it has people enough for."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hypnomark.core.stages import POOLED, STAGES, UNSCORED
from hypnomark.evaluation.courses.nights import TimedCohort
from hypnomark.evaluation.hypothesis_models import SupportedHypothesis
from hypnomark.evaluation.sample import Target, renumber
from hypnomark.evaluation.settings import EvaluationSettings
from hypnomark.evaluation.targets import Unlearnable, check_learnable
from hypnomark.evaluation.visits import Visits
from hypnomark.features import CleaningSettings, FeatureSettings
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.models.evidence import Skipped
from hypnomark.models.night.summary import Summary
from hypnomark.training.settings import TrainSettings
from hypnomark.validation import Contract


@dataclass(frozen=True)
class Dataset:
    """The usable epochs of the people who have results, or a sample of those epochs."""

    matrices: Mapping[str, Floats]
    """`feature:band` -> (epochs, electrodes, electrodes)."""
    stage_of_epoch: np.ndarray
    visit_of_epoch: Integers
    visits: Visits
    summaries: Sequence[Summary] = ()
    """The whole night's summary, for each visit."""

    @property
    def person_of_visit(self) -> Integers:
        return self.visits.person_of_visit


class SelectedEpochs(Mapping[str, Floats]):
    """Some epochs of each matrix, copied only when read. A study plans dozens of such sets."""

    def __init__(self, matrices: Mapping[str, Floats], epochs: Integers):
        self._matrices, self._epochs = matrices, epochs

    def __getitem__(self, name: str) -> Floats:
        return self._matrices[name][self._epochs]

    def __iter__(self) -> Iterator[str]:
        return iter(self._matrices)

    def __len__(self) -> int:
        return len(self._matrices)

    def __reduce__(self) -> tuple[Any, ...]:
        """Send a worker these epochs alone."""
        return dict, (dict(self),)


@dataclass(frozen=True)
class MarkerStudy:
    """What the learners of a marker study are planned from."""

    data: Dataset
    targets: Sequence[Target]
    contract: Contract
    cleaning: CleaningSettings
    features: FeatureSettings
    train: TrainSettings
    evaluation: EvaluationSettings
    hypotheses: Sequence[SupportedHypothesis] = ()
    timed: TimedCohort = field(default_factory=TimedCohort)
    families: Mapping[str, int] = field(default_factory=dict)
    """A number that relatives share, by pseudonym. Only course models read it."""

    def epochs_by_stage(self) -> dict[str, Integers]:
        """Return the epochs that each stage's networks learn from, or all under `all` if pooled."""
        present = set(self.data.stage_of_epoch)
        stages = self.train.stages or [stage for stage in (*STAGES, UNSCORED) if stage in present]
        groups = {POOLED: stages} if self.train.pool_stages else {x: [x] for x in stages}
        return {
            name: np.sort(np.concatenate([self._capped_epochs(stage) for stage in members]))
            for name, members in groups.items()
        }

    def _capped_epochs(self, stage: str) -> Integers:
        epochs = np.flatnonzero(self.data.stage_of_epoch == stage)
        most = self.train.max_epochs_per_person
        if most is None or not epochs.size:
            return epochs
        epochs = np.random.default_rng(self.train.seed).permutation(epochs)
        people = self.data.person_of_visit[self.data.visit_of_epoch[epochs]]
        return np.concatenate([epochs[people == person][:most] for person in np.unique(people)])

    def why_unlearnable(self, target: Target, epochs: Integers) -> str | None:
        """Return the reason why a target cannot be learnt from these epochs, if there is one."""
        visits = np.unique(self.data.visit_of_epoch[epochs])
        try:
            check_learnable(target.of_visits(visits), renumber(self.data.person_of_visit[visits]))
        except Unlearnable as reason:
            return str(reason)
        return None

    def skipped(self) -> list[Skipped]:
        """Return each target and stage that gets no network, with the reason."""
        return [
            Skipped(target=target.name, stage=stage, reason=reason)
            for stage, epochs in self.epochs_by_stage().items()
            for target in self.targets
            if (reason := self.why_unlearnable(target, epochs))
        ]
