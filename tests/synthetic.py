"""Recordings and feature sets made in memory."""

import io
from contextlib import redirect_stderr
from dataclasses import replace

import numpy as np

from hypnomark.core.electrodes import ELECTRODES
from hypnomark.core.recording import Channel, Recording, Span
from hypnomark.evaluation import baselines
from hypnomark.evaluation.assessment import assess
from hypnomark.evaluation.folds import make_splits, strata
from hypnomark.evaluation.questions import Visits, questions_of
from hypnomark.evaluation.sample import Sample
from hypnomark.evaluation.settings import TargetSettings
from hypnomark.evaluation.sweep import Candidate, examined, judged
from hypnomark.params import Params
from hypnomark.reading.results import Column
from hypnomark.training.plan import Dataset, plan_sweep
from hypnomark.training.sweep import run_job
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
    """Jobs and skips under quick settings, with these sections of params.yaml over them."""
    p = quick_params(data, sections)
    questions = questions_of(data.visits, p.targets)
    targets = [question.target for question in questions.asked]
    jobs, skipped = plan_sweep(data, targets, p.contract, p.features, p.train, p.evaluation)
    return jobs, questions.skipped + skipped


def evidence(data, **sections):
    """Of the one model that these settings train, after the gate."""
    (job,), _ = plan(data, **sections)
    ((name,), (model,)), p = (job.names, run_job(job)), quick_params(data, sections)
    recipe = model.record.recipe
    candidate = Candidate.of(
        recipe.target, job.stage, recipe.evidence, job.visits_of(name), model.arrays
    )
    questions = questions_of(data.visits, p.targets).asked
    return judged(examined(questions, {name: candidate}, 499), 0.05)[name]


def by_ridge(cells, visits, **targets):
    """Target -> its evidence, with ridge regression in place of the networks."""
    questions, models = questions_of(visits, TargetSettings(**targets)).asked, {}
    for question in questions:
        known = np.flatnonzero(question.target.known)
        own, rng = question.of_visits(known), np.random.default_rng(0)
        target, people = own.target, own.person_of_visit
        held_out = baselines.linear(
            lambda _, train, known=known, t=target, p=people: baselines.as_the_network_scales(
                cells[known], t, p, train
            ),
            target,
            people,
            make_splits(np.unique(people), strata(target, people), 5, rng),
        )
        found = assess(held_out, Sample({}, np.arange(len(known)), people), target, {}, "", rng)
        arrays = found.arrays(target, people) | {"cells": cells[known]}
        models[target.name] = Candidate.of(target.name, "all", found.evidence, known, arrays)
    with redirect_stderr(io.StringIO()):
        return judged(examined(questions, models, 499), 0.05)
