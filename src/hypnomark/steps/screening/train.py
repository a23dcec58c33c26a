"""For each target, search for a model inside each fold, and take the search through the gate."""

import hashlib
from collections import Counter
from collections.abc import Mapping
from functools import partial

import numpy as np

from hypnomark.evaluation.assessment import assess
from hypnomark.evaluation.baselines import standardised
from hypnomark.evaluation.questions import Question, model_stems, table_questions
from hypnomark.evaluation.sample import Sample, renumber
from hypnomark.execution.artifacts import Build, CheckedTable, ScreeningSweep, Searched, SweepModel
from hypnomark.execution.cache import Stored, prune, resume
from hypnomark.execution.fingerprint import fingerprint
from hypnomark.execution.metric_files import write_metrics
from hypnomark.execution.verdicts import Candidate, detectable_in, judged
from hypnomark.foundation.arrays import Floats
from hypnomark.foundation.progress import say
from hypnomark.foundation.study import Study
from hypnomark.params import ScreeningParams
from hypnomark.reading.stages import POOLED
from hypnomark.recipe import TableRecipe, TrainingLog
from hypnomark.training.nested import mean_curves
from hypnomark.training.records import MembersRecord
from hypnomark.training.screening.nested import TUNED, Round, RoundRecord, plan_rounds, run_round
from hypnomark.training.screening.pooling import joined, pool
from hypnomark.training.screening.search import Table
from hypnomark.training.screening.settings import ScreeningTrain
from hypnomark.vault import SealedFile

Rounds = Mapping[SealedFile, tuple[Table, Round]]


def run(study: Study, params: ScreeningParams) -> None:
    build, settings = Build(study), params.evaluation
    checked, stored = build.file(build.validation).read_with_arrays(CheckedTable)
    questions = table_questions(checked.results, stored["person"], params.targets)
    names = model_stems([question.target.name for question in questions.asked])
    code = fingerprint(__name__, params)
    plans = [_plan(build, params, code, stored["inputs"], question) for question in questions.asked]
    tasks = {file: task for rounds in plans for file, task in rounds.items()}
    resume(partial(_search, params.train), tasks, "Searching")

    models, searches = {}, {}
    for question, rounds in zip(questions.asked, plans, strict=True):
        name = names[question.target.name]
        models[name], searches[name] = _gather(build, params, checked, name, question, rounds)
    evidence = judged(
        questions.asked,
        models,
        permutations=settings.permutations,
        max_q=settings.max_q,
        seed=params.train.seed,
    )
    sweep = ScreeningSweep(
        simulated=checked.simulated,
        models={
            name: SweepModel(
                file=_file_of(build, name),
                evidence=e.model_copy(update={"simulated": checked.simulated}),
            )
            for name, e in evidence.items()
        },
        participants=len(set(stored["person"])),
        max_q=settings.max_q,
        skipped=tuple(questions.skipped),
        notes=tuple(questions.notes),
        detectable=detectable_in(questions.asked, models, settings.max_q),
        searches=searches,
    )
    build.file(build.training).write(sweep)
    own = ("index", *(model.file for model in sweep.models.values()))
    kept = [*tasks, *(build.file(build.training, name) for name in own)]
    prune(build.training, [file.path for file in kept])
    write_metrics(study, sweep, [c for search in searches.values() for c in search.curves.values()])
    say(f"{sum(e.validated for e in evidence.values())} of {len(evidence)} models are validated.")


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
    assessment = assess(
        held_out.pop(TUNED),
        Sample({}, np.arange(len(tested)), people),
        target,
        held_out,
        params.evaluation.protocol(len(table.strata)),
        np.random.default_rng(train.seed),
    )
    folds = [k for k, one in enumerate(rounds) if len(one.split.test)]
    served = [k for k in range(len(rounds)) if k not in folds] or folds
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
    arrays |= assessment.arrays(target, people) | {
        "probe": results[served[0]]["probe"],
        "expected": np.mean([results[k]["expected"] for k in served], axis=0),
        "importance": np.mean([results[k]["importance"] for k in folds], axis=0),
    }
    build.file(build.training, _file_of(build, name)).write(record, arrays)

    # A covariate may be an input, but it is not what the EEG adds.
    of_eeg = [
        feature.column not in {c.name for c in question.covariates} for feature in checked.inputs
    ]
    cells = standardised(table.inputs[tested][:, of_eeg].astype(float), np.ones(len(tested), bool))
    visits = np.flatnonzero(question.target.known)[tested]
    return (
        Candidate.of(target.name, assessment.evidence, visits, arrays | {"cells": cells}),
        Searched(wins=Counter(records[k].models[0] for k in folds), trials=trials, curves=curves),
    )
