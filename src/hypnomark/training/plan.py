"""Which models a study can have: a job for each target and stage, or a reason why not."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hypnomark.core.stages import POOLED, STAGES, UNSCORED
from hypnomark.evaluation.questions import Visits, model_stems
from hypnomark.evaluation.sample import Rows, Sample, Target, renumber
from hypnomark.evaluation.settings import EvaluationSettings
from hypnomark.evaluation.targets import Unlearnable, check_learnable
from hypnomark.features import FeatureSettings
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.models.evidence import Skipped
from hypnomark.models.night.summary import Summary
from hypnomark.training.fitting import Problem
from hypnomark.training.settings import TrainSettings
from hypnomark.training.sweep import Job
from hypnomark.validation import Contract


@dataclass(frozen=True)
class Dataset:
    """The usable epochs of the people who have results, or a sample of them."""

    matrices: Mapping[str, Floats]
    stage_of_epoch: np.ndarray
    visit_of_epoch: Integers
    visits: Visits
    summaries: Sequence[Summary] = ()
    """For each visit."""

    @property
    def person_of_visit(self) -> Integers:
        return self.visits.person_of_visit


def plan_sweep(
    data: Dataset,
    targets: Sequence[Target],
    contract: Contract,
    features: FeatureSettings,
    train: TrainSettings,
    evaluation: EvaluationSettings,
) -> tuple[list[Job], list[Skipped]]:
    stems, jobs, skipped = model_stems([target.name for target in targets]), [], []
    for stage, epochs in _epochs_by_stage(data, train).items():
        visits = np.unique(data.visit_of_epoch[epochs])
        people = renumber(data.person_of_visit[visits])
        learnable = []
        for target in targets:
            try:
                check_learnable(target.of_visits(visits), people)
                learnable.append(target.of_visits(visits))
            except Unlearnable as reason:
                skipped.append(Skipped(target=target.name, stage=stage, reason=str(reason)))
        if not learnable:
            continue
        sample = Sample(
            Rows(data.matrices, epochs),
            renumber(data.visit_of_epoch[epochs]),
            people,
        )
        for group in [learnable] if train.joint_targets else [[t] for t in learnable]:
            names = tuple(f"{stems[target.name]}-{stage}" for target in group)
            known = np.flatnonzero(np.any([target.known for target in group], axis=0))
            problem = Problem(
                sample.of_visits(known), [t.of_visits(known) for t in group], features
            )
            jobs.append(Job(names, stage, problem, contract, train, evaluation, visits[known]))
    return jobs, skipped


def _epochs_by_stage(data: Dataset, train: TrainSettings) -> dict[str, Integers]:
    found = set(data.stage_of_epoch)
    stages = train.stages or [stage for stage in (*STAGES, UNSCORED) if stage in found]
    groups = {POOLED: stages} if train.pool_stages else {stage: [stage] for stage in stages}
    return {
        name: np.sort(np.concatenate([_capped(data, stage, train) for stage in members]))
        for name, members in groups.items()
    }


def _capped(data: Dataset, stage: str, train: TrainSettings) -> Integers:
    epochs = np.flatnonzero(data.stage_of_epoch == stage)
    if train.max_epochs_per_person is None or not epochs.size:
        return epochs
    epochs = np.random.default_rng(train.seed).permutation(epochs)
    people = data.person_of_visit[data.visit_of_epoch[epochs]]
    return np.concatenate(
        [epochs[people == person][: train.max_epochs_per_person] for person in np.unique(people)]
    )
