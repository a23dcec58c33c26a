"""Real and simulated cohorts as feature sets in memory, and a sweep over one."""

import io
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import redirect_stderr
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hypnomark.core.electrodes import ELECTRODES
from hypnomark.core.recording import Recording
from hypnomark.core.stages import UNKNOWN, Hypnogram
from hypnomark.evaluation.associations.directions import with_directions
from hypnomark.evaluation.associations.measures import sleep_measures
from hypnomark.evaluation.questions import questions_of
from hypnomark.evaluation.serialiser import evidence_record
from hypnomark.evaluation.sweep import tests_of, verdicts_of
from hypnomark.evaluation.verdict import gate
from hypnomark.evaluation.visits import Visits
from hypnomark.execution.workers import run_all
from hypnomark.features import COVARIANCE, stack
from hypnomark.foundation.arrays import Floats
from hypnomark.foundation.installation import template
from hypnomark.foundation.onnx_runtime import load_function
from hypnomark.models.evidence import Evidence
from hypnomark.models.night.summary import Summariser, Summary
from hypnomark.models.preparation import epoch_matrices
from hypnomark.models.recipe import Recipe
from hypnomark.params import Params
from hypnomark.reading import read_recording, read_results
from hypnomark.reading.epochs import Epoch, cut_epochs
from hypnomark.reading.results import Column, Value
from hypnomark.reading.source import ReadOptions
from hypnomark.simulation import SFREQ, STAGES, Cohort
from hypnomark.studies.yaml_merge import load
from hypnomark.training.cross_validation import cross_validate
from hypnomark.training.export.graph import export_answers
from hypnomark.training.export.tracing import Tracer
from hypnomark.training.learners import learner_types
from hypnomark.training.learners.stage_network import StageNetwork
from hypnomark.training.markers.data import Dataset, MarkerStudy
from hypnomark.training.trained import TrainedModel
from hypnomark.validation import measure
from hypnomark.vault import LabelRow

ADHD_COLUMNS = "Fp1,Fp2,F3,F4,C3,C4,P3,P4,O1,O2,F7,F8,T7,T8,P7,P8,Fz,Cz,Pz"
Recorded = tuple[Iterable[Epoch], Hypnogram | None, bool]
"""A recording's epochs, its scoring, and whether its gain is known."""
Visit = tuple[int, Mapping[str, Value], Iterable[Recorded]]
"""A person's number, their results and their EEG."""


def public_data() -> Path:
    if folder := os.environ.get("HYPNOMARK_TEST_DATA"):
        return Path(folder)
    sys.exit("Set HYPNOMARK_TEST_DATA to the folder of public recordings. See docs/benchmarks.md.")


def real(name: str, params: Params, *, by_file: bool = False) -> Dataset:
    """`adhd` or `arithmetic`. With `by_file`, each of a person's files is a visit."""
    folder = public_data() / name
    results = read_results(next(folder.glob("*.csv")))
    options = ReadOptions(128, tuple(ADHD_COLUMNS.split(","))) if name == "adhd" else ReadOptions()

    files = [sorted(folder.glob(f"{row.participant}[._]*")) for row in results.rows]
    visits = (
        (k, row.values, [as_recorded(read_recording(x, options), params) for x in paths])
        for k, (row, own) in enumerate(zip(results.rows, files, strict=True))
        for paths in ([[path] for path in own] if by_file else [own])
    )
    return dataset(visits, params)


def simulated(cohort: Cohort, params: Params, stages: Sequence[str] = STAGES) -> Dataset:
    def epochs(index: int, visit: int) -> Iterator[Recorded]:
        """Each is a file of its own, as `hypnomark simulate` writes them."""
        for stage in stages:
            for samples in cohort.epochs_of(cohort.people[index], stage, visit):
                signals = dict(zip(ELECTRODES, samples, strict=True))
                yield [Epoch(0, 30, stage, signals, dict.fromkeys(ELECTRODES, SFREQ))], None, False

    visits = (
        (person.index, {**person.covariates, **markers}, epochs(person.index, visit))
        for person in cohort.people
        for visit, markers in enumerate(person.visits)
    )
    return dataset(visits, params)


def dataset(visits: Iterable[Visit], params: Params) -> Dataset:
    rows: list[dict[str, Floats]] = []
    stages, owners, labels, people, summaries = [], [], [], [], []
    settings = (params.contract, params.cleaning, params.features)
    for person, values, recordings in visits:
        parts = []
        for epochs, scoring, known_gain in recordings:
            night = Summariser(params.features.measures)
            for epoch in epochs:
                facts = measure(epoch, len(epoch.signals))
                if epoch.stage != UNKNOWN and not params.contract.broken_rules(facts):
                    rows.append(epoch_matrices(epoch, *settings, covariance=True))
                    night.add(epoch, rows[-1].pop(COVARIANCE))
                    stages.append(epoch.stage)
                    owners.append(len(labels))
            parts.append(night.finish(scoring, known_gain=known_gain))
        if (summary := Summary.of_visit(parts)).epochs:
            summaries.append(summary)
            labels.append(values)
            people.append(person)
    matrices = {name: np.stack([row[name] for row in rows]) for name in rows[0]}
    results = visits_of({name: [row[name] for row in labels] for name in labels[0]}, people)
    return Dataset(matrices, np.array(stages), np.array(owners), results, summaries)


def as_recorded(recording: Recording, params: Params) -> Recorded:
    contract = params.contract
    epochs = cut_epochs(recording, contract.electrodes, contract.epoch_seconds)
    return epochs, recording.hypnogram, recording.known_gain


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
        [data.summaries[k] for k in visits],
    )


def with_params(**sections: Any) -> Params:
    return Params.model_validate(sections)


def as_in_a_new_study(**sections: Any) -> Params:
    """The schema's own defaults are those of release 0.1.0, which has no night's model."""
    given = load(template("params.yaml"))
    return Params.model_validate(given | {k: given[k] | own for k, own in sections.items()})


def marker_study(data: Dataset, p: Params) -> MarkerStudy:
    targets = [question.target for question in questions_of(data.visits, p.targets).asked]
    return MarkerStudy(data, targets, p.contract, p.cleaning, p.features, p.train, p.evaluation)


def networks_of(data: Dataset, params: Params) -> list[StageNetwork]:
    return StageNetwork.plan(marker_study(data, params), {})


@dataclass(frozen=True)
class JudgedModel:
    trained: TrainedModel
    recipe: Recipe


def sweep(data: Dataset, params: Params) -> list[JudgedModel]:
    """Do what the train stage does, without files."""
    study, trained = marker_study(data, params), dict[str, TrainedModel]()
    for kind in learner_types(MarkerStudy):
        learners = kind.plan(study, trained)
        for models in run_all(lambda x: list(x.models(cross_validate(x))), learners, "Training"):
            trained |= {model.specification.name: model for model in models}
    scored = {name: model.scored for name, model in trained.items()}
    asked, settings = questions_of(data.visits, params.targets).asked, params.evaluation
    tests = tests_of(asked, scored, settings.permutations, settings.gate)
    verdicts, judged = verdicts_of(scored, tests, settings.max_q), []
    questions, measures = {x.target.name: x for x in asked}, sleep_measures(data.summaries)
    for name, model in trained.items():
        scores, explanation = model.scored.scores, model.scored.explanation
        evidence = evidence_record(scores, tests[name], verdicts[name], explanation=explanation)
        evidence = with_directions(evidence, questions[model.scored.target], measures)
        judged.append(JudgedModel(model, model.specification.recipe(evidence, {})))
    return judged


def evidence_of(data: Dataset, params: Params) -> list[Evidence]:
    return [model.recipe.evidence for model in sweep(data, params)]


def outputs_of(model: JudgedModel, data: Dataset) -> Floats:
    """Return the exported network's outputs for every epoch."""
    recipe = model.recipe
    images = stack(data.matrices, recipe.features.planes(recipe.feature_set))
    return load_function(export_answers(Tracer(), recipe.name, model.trained.ensemble))(images)


def passes_alone(evidence: Evidence, *, adjusted: bool = True, null_targets: int = 0) -> bool:
    """Return whether a model passes as its study's only one, when the gate is most lenient."""
    tests = evidence.tests if adjusted else evidence.unadjusted
    is_number, dropped = evidence.value is not None, [1.0] * null_targets
    return bool(gate([[tests]], [is_number], 0.05, dropped=dropped)[0][0].passed)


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
