"""For each target, search for a model inside each fold, and take the search through the gate."""

import hashlib
from collections import Counter
from collections.abc import Mapping
from functools import partial

import numpy as np

from hypnomark.artifacts.build import Build, CheckedTable, ScreeningSweep, Searched
from hypnomark.artifacts.conclusion import conclude
from hypnomark.artifacts.metric_files import write_metrics
from hypnomark.core.stages import POOLED
from hypnomark.evaluation.assessment import assess
from hypnomark.evaluation.baselines import standardised
from hypnomark.evaluation.contrasts import centred
from hypnomark.evaluation.familiarity import familiarity_of
from hypnomark.evaluation.questions import Question, Visits, model_stems, table_questions
from hypnomark.evaluation.sample import HeldOut, Sample, renumber
from hypnomark.evaluation.sweep import Candidate
from hypnomark.execution.cache import Stored, prune, resume
from hypnomark.foundation.arrays import Floats
from hypnomark.foundation.fingerprint import fingerprint
from hypnomark.foundation.study import Study
from hypnomark.models.inputs import Inputs
from hypnomark.models.recipe import TableRecipe, TrainingLog
from hypnomark.params import ScreeningParams
from hypnomark.training.nested import mean_curves
from hypnomark.training.records import MembersRecord
from hypnomark.training.screening.nested import TUNED, Round, RoundRecord, plan_rounds, run_round
from hypnomark.training.screening.pooling import joined, pool
from hypnomark.training.screening.search import Table
from hypnomark.training.screening.settings import ScreeningTrain
from hypnomark.vault import SealedFile

Rounds = Mapping[SealedFile, tuple[Table, Round]]


def run(study: Study, params: ScreeningParams) -> None:
    build = Build(study)
    checked, stored = build.file(build.validation).read_with_arrays(CheckedTable)
    visits = Visits.of(checked.results, stored["person"])
    questions = table_questions(visits, params.targets)
    names = model_stems([question.target.name for question in questions.asked])
    code = fingerprint(__name__, params)
    plans = [_plan(build, params, code, stored["inputs"], question) for question in questions.asked]
    tasks = {file: task for rounds in plans for file, task in rounds.items()}
    resume(partial(_search, params.train), tasks, "Searching")

    models, searches = {}, {}
    for question, rounds in zip(questions.asked, plans, strict=True):
        name = names[question.target.name]
        models[name], searches[name] = _gather(build, params, checked, name, question, rounds)
    files = {name: _file_of(build, name) for name in models}
    concluded = conclude(study, params, visits, questions, models, files)
    sweep = ScreeningSweep(**dict(concluded), searches=searches)
    build.file(build.training).write(sweep)
    own = ("index", *files.values())
    kept = [*tasks, *(build.file(build.training, name) for name in own)]
    prune(build.training, [file.path for file in kept])
    write_metrics(study, sweep, [c for search in searches.values() for c in search.curves.values()])


def _file_of(build: Build, name: str) -> str:
    return build.vault.name_for("model", name)


def _plan(
    build: Build, params: ScreeningParams, code: str, inputs: Floats, question: Question
) -> Rounds:
    rows = np.flatnonzero(question.target.known)
    own = question.of_visits(rows)
    table, values = Table(inputs[rows], own.target, own.person_of_visit), own.target.values
    arrays = (table.inputs, table.person, own.target.levels if values is None else values)
    setting = hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()
    setting += own.target.name + params.train.model_dump_json() + code
    setting += params.evaluation.model_dump_json(exclude={"permutations", "max_q"})
    return {
        build.file(build.training, build.vault.name_for(str(k), setting)): (table, one)
        for k, one in enumerate(plan_rounds(table, params.evaluation, params.train.seed))
    }


def _search(train: ScreeningTrain, task: tuple[Table, Round]) -> Stored:
    return run_round(*task, train)


def _gather(
    build: Build,
    params: ScreeningParams,
    checked: CheckedTable,
    name: str,
    question: Question,
    plan: Rounds,
) -> tuple[Candidate, Searched]:
    """Stores the model. It is scored as the whole search, with each untuned model as a baseline."""
    table, rounds, train = (
        next(iter(plan.values()))[0],
        [one for _, one in plan.values()],
        params.train,
    )
    records, results = zip(*(file.read_with_arrays(RoundRecord) for file in plan), strict=True)
    tested, held_out = pool(table, rounds, results)
    people, target = renumber(table.person[tested]), table.target.of_visits(tested)
    # As with recordings, the nights that share one result are one visit, and are scored together.
    varies = centred(target.codes(), people).any()
    sample = (
        Sample({}, np.arange(len(people)), people)
        if varies
        else Sample({}, people, np.unique(people))
    )
    target = target.of_visits(np.unique(sample.visit_of_epoch, return_index=True)[1])
    folds = [k for k, one in enumerate(rounds) if len(one.split.test)]
    served = [k for k in range(len(rounds)) if k not in folds] or folds
    learnt = table.of(rounds[served[0]].split.train)
    assessment = assess(
        held_out.pop(TUNED),
        sample,
        target,
        {
            model: HeldOut(sample.by_visit(own.outputs), sample.by_visit(own.centres))
            for model, own in held_out.items()
        },
        params.evaluation.protocol(len(table.strata)),
        np.random.default_rng(train.seed),
        trained_on=None if learnt.values is None else (learnt.values, learnt.weights),
    )
    curves = {m: mean_curves([records[k].curves[m] for k in folds]) for m in records[0].curves}
    trials = train.trials * (target.values is None)
    parameters = {"trials": str(trials), "seed": str(train.seed), "split": params.evaluation.split}
    parameters |= {
        f"search{n}": f"{' + '.join(records[k].models)} {records[k].settings}"
        for n, k in enumerate(served)
    }
    members, arrays = joined([records[k] for k in served], [results[k] for k in served])
    record = MembersRecord(
        recipe=TableRecipe(
            name=name,
            target=target.name,
            stage=POOLED,
            architecture=" + ".join(sorted({model for k in served for model in records[k].models})),
            evidence=assessment.evidence,
            inputs=checked.inputs,
            **dict(assessment.readout),
        ),
        log=TrainingLog(
            parameters=parameters,
            curves={f"{m}_{k}": curve for m, own in curves.items() for k, curve in own.items()},
        ),
        members=tuple(members),
        scale=None
        if target.values is None
        else table.scaled_for(rounds[served[0]].split.train).scale,
    )
    arrays |= assessment.arrays(target, sample.person_of_visit) | {
        "probe": results[served[0]]["probe"],
        "expected": np.mean([results[k]["expected"] for k in served], axis=0),
        "importance": np.mean([results[k]["importance"] for k in folds], axis=0),
    }
    everybody, rng = (
        Sample({}, np.arange(len(table.person)), table.person),
        np.random.default_rng(0),
    )
    familiarity = familiarity_of(table.inputs, everybody, rng, rounded=True, logs=True)
    arrays |= {f"inputs/{k}": x for k, x in Inputs(familiarity).arrays().items()}
    build.file(build.training, _file_of(build, name)).write(record, arrays)

    # A covariate may be an input, but it is not what the EEG adds.
    of_eeg = [
        feature.column not in {c.name for c in question.covariates} for feature in checked.inputs
    ]
    cells = standardised(table.inputs[tested][:, of_eeg].astype(float), np.ones(len(tested), bool))
    by_row = {name: arrays[name][sample.visit_of_epoch] for name in ("predicted", "lift")}
    visits = np.flatnonzero(question.target.known)[tested]
    return (
        Candidate.of(target.name, POOLED, assessment.evidence, visits, by_row | {"cells": cells}),
        Searched(wins=Counter(records[k].models[0] for k in folds), trials=trials, curves=curves),
    )
