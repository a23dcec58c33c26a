"""Real and simulated cohorts as feature sets in memory, and a sweep over one."""

import os
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hypnomark.evaluation.gate import judge_sweep
from hypnomark.execution.workers import run_all
from hypnomark.foundation.arrays import Floats
from hypnomark.params import Params
from hypnomark.preparation import epoch_matrices
from hypnomark.reading import read_recording, read_results
from hypnomark.reading.electrodes import ELECTRODES
from hypnomark.reading.epochs import Epoch, cut_epochs
from hypnomark.reading.results import Column, Value
from hypnomark.reading.source import ReadOptions
from hypnomark.simulation import MARKERS, SFREQ, STAGES, Cohort
from hypnomark.training.plan import Dataset, plan_sweep
from hypnomark.training.records import TrainedModel
from hypnomark.training.sweep import Job, run_job
from hypnomark.validation import measure

ADHD_COLUMNS = "Fp1,Fp2,F3,F4,C3,C4,P3,P4,O1,O2,F7,F8,T7,T8,P7,P8,Fz,Cz,Pz"
Person = tuple[Mapping[str, Value], Iterable[Epoch]]


def public_data() -> Path:
    if folder := os.environ.get("HYPNOMARK_TEST_DATA"):
        return Path(folder)
    sys.exit("Set HYPNOMARK_TEST_DATA to the folder of public recordings. See docs/benchmarks.md.")


def real(name: str, params: Params) -> Dataset:
    """`adhd` or `arithmetic`."""
    folder, contract = public_data() / name, params.contract
    results = read_results(next(folder.glob("*.csv")))
    options = ReadOptions(128, tuple(ADHD_COLUMNS.split(","))) if name == "adhd" else ReadOptions()

    def epochs(participant: str) -> Iterator[Epoch]:
        for path in sorted(folder.glob(f"{participant}[._]*")):
            recording = read_recording(path, options)
            yield from cut_epochs(recording, contract.electrodes, contract.epoch_seconds)

    people = ((row.values, epochs(row.participant)) for row in results.rows)
    return _dataset(people, results.columns, params)


def simulated(cohort: Cohort, params: Params, stages: Sequence[str] = STAGES) -> Dataset:
    def epochs(index: int) -> Iterator[Epoch]:
        for stage in stages:
            for samples in cohort.epochs_of(cohort.people[index], stage):
                signals = dict(zip(ELECTRODES, samples, strict=True))
                yield Epoch(0, 30, stage, signals, dict.fromkeys(ELECTRODES, SFREQ))

    people = ((person.markers, epochs(person.index)) for person in cohort.people)
    return _dataset(people, [Column(m.name, m.unit, "number") for m in MARKERS], params)


def _dataset(people: Iterable[Person], columns: Sequence[Column], params: Params) -> Dataset:
    rows: list[dict[str, Floats]] = []
    stages, owners, labels = [], [], []
    for values, epochs in people:
        kept = [e for e in epochs if not params.contract.broken_rules(measure(e, len(e.signals)))]
        rows += [epoch_matrices(e, params.contract, params.cleaning, params.features) for e in kept]
        stages += [epoch.stage for epoch in kept]
        owners += [len(labels)] * len(kept)
        labels += [values] * bool(kept)
    matrices = {name: np.stack([row[name] for row in rows]) for name in rows[0]}
    visits = np.arange(len(labels))
    return Dataset(matrices, np.array(stages), np.array(owners), visits, columns, labels)


def with_params(**sections: Any) -> Params:
    return Params.model_validate(sections)


def jobs_of(data: Dataset, p: Params) -> list[Job]:
    return plan_sweep(data, p.contract, p.features, p.targets, p.train, p.evaluation)[0]


def train_all(jobs: Sequence[Job]) -> list[TrainedModel]:
    done = run_all(lambda job: list(run_job(job)), jobs, "Training models")
    return [model for models in done for model in models]


def sweep(data: Dataset, params: Params) -> list[TrainedModel]:
    """What the train stage does, without files."""
    models = train_all(jobs_of(data, params))
    judged = judge_sweep([m.record.recipe.evidence for m in models], params.evaluation.max_q)
    for index, (model, evidence) in enumerate(zip(models, judged, strict=True)):
        recipe = model.record.recipe.model_copy(update={"evidence": evidence})
        models[index] = replace(model, record=model.record.model_copy(update={"recipe": recipe}))
    return models


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown."""
    print()
    for row in (header, ["---"] * len(header), *rows):
        cells = [f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row]
        print(f"| {' | '.join(cells)} |", flush=True)
