"""Recordings and feature sets made in memory."""

import io
from contextlib import redirect_stderr
from dataclasses import replace

import numpy as np

from hypnomark.core.electrodes import ELECTRODES
from hypnomark.core.recording import Channel, Recording, Span
from hypnomark.evaluation import baselines
from hypnomark.evaluation.calibration import readout_for
from hypnomark.evaluation.folds import make_splits, strata
from hypnomark.evaluation.predictions import Predictions, predictions_from
from hypnomark.evaluation.questions import questions_of
from hypnomark.evaluation.sample import Grouping
from hypnomark.evaluation.scores import score
from hypnomark.evaluation.serialiser import evidence_record
from hypnomark.evaluation.settings import TargetSettings
from hypnomark.evaluation.sweep import ScoredModel, tests_of, verdicts_of
from hypnomark.evaluation.tests import EegFeatures
from hypnomark.evaluation.visits import Visits
from hypnomark.params import Params
from hypnomark.reading.results import Column
from hypnomark.training.cross_validation import cross_validate
from hypnomark.training.learners.stage_network import StageNetwork
from hypnomark.training.markers.data import Dataset, MarkerStudy
from hypnomark.vault import LabelRow


def recording(seconds=60.0, sfreq=100.0, electrodes=ELECTRODES, seed=0, edit=None, **fields):
    """Noise. `sfreq` is one rate or one per electrode, and `edit` may change the signals."""
    rng = np.random.default_rng(seed)
    rates = np.broadcast_to(sfreq, len(electrodes))
    spans = fields.pop("spans", (Span(0.0, seconds),))
    data = {
        span: [rng.normal(0, 20, round(span.seconds * rate)).astype(np.float32) for rate in rates]
        for span in spans
    }
    if edit:
        edit(data[spans[0]])

    def read(picks, start, stop):
        span = [s for s in spans if s.onset <= start + 1e-6][-1]
        cut = lambda t, i: round((t - span.onset) * rates[i])  # noqa: E731
        return [data[span][i][cut(start, i) : cut(stop, i)] for i in picks]

    channels = tuple(
        Channel(f"EEG {name}", float(rate), name if name in ELECTRODES else None)
        for name, rate in zip(electrodes, rates, strict=True)
    )
    return Recording(fields.pop("name", "night.edf"), channels, spans, read, **fields)


def dataset(people=18, epochs=4, effect=0.0, seed=0, visits=1, size=6, stages=("N2",)):
    """People with their own matrices. `effect` ties cell (1, 4) in alpha to the marker X."""
    rng = np.random.default_rng(seed)
    person_of_visit = np.repeat(np.arange(people), visits)
    values = rng.normal(size=people)[person_of_visit] + rng.normal(0, 0.2, people * visits)
    visit_of_epoch = np.repeat(np.arange(people * visits), epochs * len(stages))
    matrices = {}
    for name in Params().features.matrices():
        own = rng.normal(size=(people, size, size))[person_of_visit]
        if name == "coh:alpha":
            own[:, 1, 4] += effect * values
        noisy = own[visit_of_epoch] + rng.normal(0, 0.5, (len(visit_of_epoch), size, size))
        matrices[name] = (0.5 + 0.03 * (noisy + noisy.swapaxes(1, 2))).astype(np.float32)
    sex = rng.permutation(["F", "M"] * people)[person_of_visit]
    results = {"X": (100 + 10 * values).tolist(), "Sex": sex.tolist()}
    stage_of_epoch = np.resize(stages, len(visit_of_epoch))
    return Dataset(matrices, stage_of_epoch, visit_of_epoch, visits_of(results, person_of_visit))


def visits_of(results, people, **fields):
    """`results` is column -> a cell for each visit."""
    columns = [
        Column(name, None, "category" if any(isinstance(x, str) for x in cells) else "number")
        for name, cells in results.items()
    ]
    rows = [
        LabelRow(
            participant=str(person),
            visit=str(list(people[:k]).count(person)),
            values={name: cells[k] for name, cells in results.items()},
        )
        for k, person in enumerate(people)
    ]
    return Visits(columns, rows, np.array(people), **fields)


def with_results(data, **results):
    return replace(data, visits=visits_of(results, data.person_of_visit))


def quick_params(data, sections):
    sections["evaluation"] = {"repeats": 1, "permutations": 499} | sections.get("evaluation", {})
    sections["contract"] = {"electrodes": ELECTRODES[: data.matrices["coh:alpha"].shape[1]]}
    return Params.model_validate({"targets": {"columns": ["X"]}} | sections)


def plan(data, **sections):
    """The networks and the skipped models, with these sections of params.yaml over quick ones."""
    p = quick_params(data, sections)
    questions = questions_of(data.visits, p.targets)
    targets = [question.target for question in questions.asked]
    study = MarkerStudy(data, targets, p.contract, p.cleaning, p.features, p.train, p.evaluation)
    return StageNetwork.plan(study, {}), questions.skipped + study.skipped()


def train(learner):
    return list(learner.models(cross_validate(learner)))


def judged(questions, models, gate="equal"):
    """Name -> evidence, for scored models by name."""
    with redirect_stderr(io.StringIO()):
        tests = tests_of(questions, models, 499, gate)
    verdicts = verdicts_of(models, tests, 0.05)
    return {k: evidence_record(models[k].scores, tests[k], verdicts[k]) for k in models}


def evidence(data, **sections):
    """Of the one model that these settings train, after the gate."""
    (learner,), _ = plan(data, **sections)
    (model,) = train(learner)
    questions = questions_of(data.visits, quick_params(data, sections).targets).asked
    return judged(questions, {"model": model.scored})["model"]


def fixed_predictions(question, values, intervals):
    """Those of a fixed model that finds every class equally likely."""
    target, count = question.target, len(values)
    shares = np.full((count, len(target.classes)), 1 / len(target.classes))
    if target.values is None:
        values, deviations = None, shares
    else:
        deviations = values[:, None]
    labels, unfamiliar = np.zeros(count, int), np.zeros(count, bool)
    people = question.person_of_visit
    return Predictions(target, people, shares, labels, values, deviations, intervals, unfamiliar)


def by_ridge(cells, visits, gate="equal", **targets):
    """Target -> its evidence, with ridge regression in place of the networks."""
    return judged(*ridge_models(cells, visits, **targets), gate)


def ridge_models(cells, visits, **targets):
    """The questions, and a scored ridge regression for each by its target's name."""
    questions, models = questions_of(visits, TargetSettings(**targets)).asked, {}
    for question in questions:
        known = np.flatnonzero(question.target.known)
        asked, rng = question.of_visits(known), np.random.default_rng(0)
        target, people = asked.target, asked.person_of_visit
        outputs = baselines.linear(
            lambda _, train, known=known, t=target, p=people: baselines.as_the_network_scales(
                cells[known], t, p, train
            ),
            target,
            people,
            make_splits(np.unique(people), strata(target, people), 5, rng),
        )
        grouping = Grouping.one_row_per_visit(people)
        predictions = predictions_from(outputs, target, grouping)
        scores = score(predictions, outputs, grouping, {}, "", rng)
        readout_for(outputs, grouping, target, rng)  # It must not fail on any cohort either.
        features = EegFeatures(known, cells[known])
        models[target.name] = ScoredModel("all", predictions, scores, features)
    return questions, models
