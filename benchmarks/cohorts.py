"""Real and simulated cohorts as feature sets in memory, and a sweep over one."""

import io
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import redirect_stderr
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from hypnomark.evaluation.gate import judge_sweep
from hypnomark.evaluation.questions import Visits, questions_of
from hypnomark.evidence import Evidence
from hypnomark.execution.verdicts import Candidate, examined, judged
from hypnomark.execution.workers import run_all
from hypnomark.export.ensemble import Ensemble
from hypnomark.features import stack
from hypnomark.foundation.arrays import Floats
from hypnomark.params import Params
from hypnomark.preparation import epoch_matrices
from hypnomark.reading import read_recording, read_results
from hypnomark.reading.electrodes import ELECTRODES
from hypnomark.reading.epochs import Epoch, cut_epochs
from hypnomark.reading.results import Column, Value
from hypnomark.reading.source import ReadOptions
from hypnomark.simulation import SFREQ, STAGES, Cohort
from hypnomark.training.plan import Dataset, plan_sweep
from hypnomark.training.records import TrainedModel
from hypnomark.training.sweep import Job, run_job
from hypnomark.validation import measure
from hypnomark.vault import LabelRow

ADHD_COLUMNS = "Fp1,Fp2,F3,F4,C3,C4,P3,P4,O1,O2,F7,F8,T7,T8,P7,P8,Fz,Cz,Pz"
Visit = tuple[int, Mapping[str, Value], Iterable[Epoch]]
"""A person's number, their results and their EEG."""


def public_data() -> Path:
    if folder := os.environ.get("HYPNOMARK_TEST_DATA"):
        return Path(folder)
    sys.exit("Set HYPNOMARK_TEST_DATA to the folder of public recordings. See docs/benchmarks.md.")


def real(name: str, params: Params, *, by_file: bool = False) -> Dataset:
    """`adhd` or `arithmetic`. With `by_file`, each of a person's files is a visit."""
    folder, contract = public_data() / name, params.contract
    results = read_results(next(folder.glob("*.csv")))
    options = ReadOptions(128, tuple(ADHD_COLUMNS.split(","))) if name == "adhd" else ReadOptions()

    def epochs(paths: Sequence[Path]) -> Iterator[Epoch]:
        for path in paths:
            recording = read_recording(path, options)
            yield from cut_epochs(recording, contract.electrodes, contract.epoch_seconds)

    files = [sorted(folder.glob(f"{row.participant}[._]*")) for row in results.rows]
    visits = (
        (k, row.values, epochs(paths))
        for k, (row, own) in enumerate(zip(results.rows, files, strict=True))
        for paths in ([[path] for path in own] if by_file else [own])
    )
    return _dataset(visits, params)


def simulated(cohort: Cohort, params: Params, stages: Sequence[str] = STAGES) -> Dataset:
    def epochs(index: int, visit: int) -> Iterator[Epoch]:
        for stage in stages:
            for samples in cohort.epochs_of(cohort.people[index], stage, visit):
                signals = dict(zip(ELECTRODES, samples, strict=True))
                yield Epoch(0, 30, stage, signals, dict.fromkeys(ELECTRODES, SFREQ))

    visits = (
        (person.index, {**person.covariates, **markers}, epochs(person.index, visit))
        for person in cohort.people
        for visit, markers in enumerate(person.visits)
    )
    return _dataset(visits, params)


def _dataset(visits: Iterable[Visit], params: Params) -> Dataset:
    rows: list[dict[str, Floats]] = []
    stages, owners, labels, people = [], [], [], []
    for person, values, epochs in visits:
        kept = [e for e in epochs if not params.contract.broken_rules(measure(e, len(e.signals)))]
        rows += [epoch_matrices(e, params.contract, params.cleaning, params.features) for e in kept]
        stages += [epoch.stage for epoch in kept]
        owners += [len(labels)] * len(kept)
        labels += [values] * bool(kept)
        people += [person] * bool(kept)
    matrices = {name: np.stack([row[name] for row in rows]) for name in rows[0]}
    results = {name: [row[name] for row in labels] for name in labels[0]}
    return Dataset(matrices, np.array(stages), np.array(owners), visits_of(results, people))


def visits_of(results: Mapping[str, Sequence[Any]], people: Sequence[int]) -> Visits:
    """`results` is column -> a cell for each visit."""
    owners = np.unique(people, return_inverse=True)[1]
    kinds = {k: "category" if isinstance(x[0], str) else "number" for k, x in results.items()}
    rows = [
        LabelRow(
            participant=str(person),
            visit=str(np.sum(owners[:k] == person)),
            values={name: cells[k] for name, cells in results.items()},
        )
        for k, person in enumerate(owners)
    ]
    return Visits([Column(name, None, kind) for name, kind in kinds.items()], rows, owners)


def with_results(data: Dataset, results: Mapping[str, Sequence[Any]]) -> Dataset:
    return replace(data, visits=visits_of(results, data.person_of_visit))


def of_visits(data: Dataset, visits: Sequence[int]) -> Dataset:
    """`visits` must be sorted."""
    epochs, rows = np.isin(data.visit_of_epoch, visits), [data.visits.rows[k] for k in visits]
    return Dataset(
        {name: matrix[epochs] for name, matrix in data.matrices.items()},
        data.stage_of_epoch[epochs],
        np.searchsorted(visits, data.visit_of_epoch[epochs]),
        visits_of(
            {k: [r.values[k] for r in rows] for k in rows[0].values}, data.person_of_visit[visits]
        ),
    )


def with_params(**sections: Any) -> Params:
    return Params.model_validate(sections)


def jobs_of(data: Dataset, p: Params) -> list[Job]:
    targets = [question.target for question in questions_of(data.visits, p.targets).asked]
    return plan_sweep(data, targets, p.contract, p.features, p.train, p.evaluation)[0]


def sweep(data: Dataset, params: Params) -> list[TrainedModel]:
    """What the train stage does, without files."""
    jobs, settings = jobs_of(data, params), params.evaluation
    done = run_all(lambda job: list(run_job(job)), jobs, "Training models")
    trained = [
        (job, model, model.record.recipe)
        for job, own in zip(jobs, done, strict=True)
        for model in own
    ]
    tested = examined(
        questions_of(data.visits, params.targets).asked,
        {
            r.name: Candidate.of(r.target, r.stage, r.evidence, job.visits_of(r.name), model.arrays)
            for job, model, r in trained
        },
        settings.permutations,
    )
    evidence = judged(tested, settings.max_q)
    return [
        replace(
            model,
            record=model.record.model_copy(
                update={"recipe": recipe.model_copy(update={"evidence": evidence[recipe.name]})}
            ),
        )
        for _, model, recipe in trained
    ]


def evidence_of(data: Dataset, params: Params) -> list[Evidence]:
    return [model.record.recipe.evidence for model in sweep(data, params)]


def outputs_of(model: TrainedModel, data: Dataset) -> Floats:
    """For every epoch."""
    recipe = model.record.recipe
    images = stack(data.matrices, recipe.features.planes(recipe.feature_set))
    return Ensemble(model.arrays, model.record.network)(torch.tensor(images)).detach().numpy()


def alone(evidence: Evidence) -> Evidence:
    """Judged as a study's only model, which is when the gate is at its most lenient."""
    return judge_sweep({"": [evidence]}, 0.05)[""][0]


def each(work: Callable[[int], Any], draws: Iterable[int], label: str) -> list[Any]:
    """A draw on each core, with no further workers inside it."""

    def alone_on_its_core(draw: int) -> Any:
        os.environ["HYPNOMARK_WORKERS"] = "1"
        with redirect_stderr(io.StringIO()):
            return work(draw)

    return run_all(alone_on_its_core, list(draws), label)


def chosen_parts(*parts: Callable[[], None]) -> None:
    """Those named on the command line, or else all."""
    for part in parts:
        if part.__name__ in sys.argv or not sys.argv[1:]:
            part()


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown."""
    print()
    for row in (header, ["---"] * len(header), *rows):
        cells = [f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row]
        print(f"| {' | '.join(cells)} |", flush=True)
