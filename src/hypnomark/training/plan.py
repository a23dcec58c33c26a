"""Which models a study can have: a job for each target and stage, or a reason why not."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hypnomark.errors import InputError, suggest
from hypnomark.evaluation.sample import Sample, Target, renumber
from hypnomark.evaluation.settings import EvaluationSettings, TargetSettings
from hypnomark.evaluation.targets import Unlearnable, check_learnable, make_target
from hypnomark.evidence import Skipped
from hypnomark.features import FeatureSettings
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.reading.results import Column, Value
from hypnomark.reading.stages import POOLED, STAGES, UNSCORED
from hypnomark.training.fitting import Problem
from hypnomark.training.settings import TrainSettings
from hypnomark.training.sweep import Job
from hypnomark.validation import Contract


@dataclass(frozen=True)
class Dataset:
    """Every usable epoch of the people who have labels."""

    matrices: Mapping[str, Floats]
    stage_of_epoch: np.ndarray
    visit_of_epoch: Integers
    person_of_visit: Integers
    columns: Sequence[Column]
    labels: Sequence[Mapping[str, Value]]
    """One per visit."""

    def column(self, name: str, parameter: str) -> Column:
        for column in self.columns:
            if name.casefold() in (
                column.name.casefold(),
                f"{column.name} {column.unit}".casefold(),
            ):
                return column
        raise InputError(
            f"params.yaml: `{parameter}` names `{name}`, which is not a column of the results "
            f"sheet. {suggest(name, [column.name for column in self.columns])}"
        )

    def cells(self, column: Column) -> list[Value]:
        return [row.get(column.name) for row in self.labels]


def plan_sweep(
    data: Dataset,
    contract: Contract,
    features: FeatureSettings,
    wanted: TargetSettings,
    train: TrainSettings,
    evaluation: EvaluationSettings,
) -> tuple[list[Job], list[Skipped]]:
    covariates = [data.column(name, "targets.covariates") for name in wanted.covariates]
    columns = [column for column in data.columns if column not in covariates]
    if wanted.columns:
        columns = list(dict.fromkeys(data.column(c, "targets.columns") for c in wanted.columns))
    cuts = {data.column(c, "targets.cut_points"): x for c, x in wanted.cut_points.items()}
    stems = _stems(columns)
    jobs, skipped, targets = [], [], []
    for column in columns:
        try:
            cells = data.cells(column)
            targets.append(make_target(column, cells, data.person_of_visit, cuts.get(column)))
        except Unlearnable as reason:
            skipped.append(Skipped(target=column.name, stage=POOLED, reason=str(reason)))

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
            {name: matrix[epochs] for name, matrix in data.matrices.items()},
            renumber(data.visit_of_epoch[epochs]),
            people,
            _encode(data, covariates)[visits] if covariates else None,
        )
        for group in [learnable] if train.joint_targets else [[t] for t in learnable]:
            names = tuple(f"{stems[target.name]}-{stage}" for target in group)
            problem = _problem(sample, group, features)
            jobs.append(Job(names, stage, problem, contract, train, evaluation))
    return jobs, skipped


def _problem(sample: Sample, targets: Sequence[Target], features: FeatureSettings) -> Problem:
    labelled = np.flatnonzero(np.any([target.known for target in targets], axis=0))
    return Problem(sample.of_visits(labelled), [t.of_visits(labelled) for t in targets], features)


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


def _encode(data: Dataset, covariates: Sequence[Column]) -> Floats:
    """(visits, columns): a number as it is, and an indicator for each class of a category."""
    encoded: list[Sequence[Value | bool]] = []
    for column in covariates:
        cells = data.cells(column)
        classes = sorted({cell for cell in cells if isinstance(cell, str)})
        encoded += [[cell and cell == name for cell in cells] for name in classes] or [cells]
    return np.array(encoded, float).T


def safe_name(target: str) -> str:
    """Safe in a path, a URL and a shell: `%ADA2` -> `pctADA2`."""
    return re.sub(r"[^\w-]+", "_", target.replace("%", "pct")).strip("_-") or "target"


def _stems(columns: Sequence[Column]) -> dict[str, str]:
    """Target -> a distinct safe name."""
    stems: dict[str, str] = {}
    for column in columns:
        stem = safe_name(column.name)
        while stem.casefold() in {taken.casefold() for taken in stems.values()}:
            stem += "_"
        stems[column.name] = stem
    return stems
