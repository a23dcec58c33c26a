"""Train and assess each target's models, by stage and for the night, and pass them to the gate."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from hypnomark.artifacts.build import Build, StageCount, Sweep
from hypnomark.artifacts.conclusion import conclude
from hypnomark.artifacts.marker_data import load_cohort
from hypnomark.artifacts.metric_files import write_metrics
from hypnomark.core.stages import NIGHT, STAGES, UNSCORED
from hypnomark.errors import InputError
from hypnomark.evaluation.questions import questions_of
from hypnomark.evaluation.sweep import Candidate
from hypnomark.execution.cache import Stored, prune, resume
from hypnomark.execution.workers import run_all
from hypnomark.foundation.fingerprint import fingerprint
from hypnomark.foundation.progress import say
from hypnomark.foundation.study import Study
from hypnomark.params import Params
from hypnomark.training.night.job import run_night
from hypnomark.training.night.plan import Network, NightJob, plan_nights
from hypnomark.training.plan import Dataset, plan_sweep
from hypnomark.training.records import MarkerRecord, ModelRecord
from hypnomark.training.sweep import Job, run_job


def run(study: Study, params: Params) -> None:
    build = Build(study)
    cohort = load_cohort(build, params.train)
    questions = questions_of(cohort.data.visits, params.targets)
    targets = [question.target for question in questions.asked]
    settings = (params.contract, params.features, params.train, params.evaluation)
    jobs, skipped = plan_sweep(cohort.data, targets, *settings)
    skipped = questions.skipped + skipped
    reasons = "".join(f"\n  {s.target} ({s.stage}): {s.reason}." for s in skipped)
    if not jobs:
        raise InputError(
            f"{study.data}: no model can be trained. Ingest more participants, or check "
            f"`targets` and `train.stages` in params.yaml.{reasons}"
        )
    if skipped:
        say(f"Skipped:{reasons}")
    for note in questions.notes:
        say(note)
    if cohort.without_labels or cohort.without_eeg:
        say(
            f"Left out: {cohort.without_labels} people without results, and "
            f"{cohort.without_eeg} without usable EEG."
        )
    code = fingerprint(__name__, params)
    files = {name: build.vault.name_for(name, _digest(j), code) for j in jobs for name in j.names}
    todo = [
        (job, {name: files[name] for name in job.names})
        for job in jobs
        if not all(build.file(build.training, files[name]).is_whole() for name in job.names)
    ]
    run_all(partial(_train, build), todo, "Training models")

    models, networks, curves = {}, {}, []
    for job, name in ((own, name) for own in jobs for name in own.names):
        record, arrays = build.file(build.training, files[name]).read_with_arrays(ModelRecord)
        recipe = record.recipe
        models[name] = Candidate.of(
            recipe.target, job.stage, recipe.evidence, job.visits_of(name), arrays
        )
        networks[name] = Network(recipe, job.visits_of(name), arrays["raw"], arrays["cells"])
        curves.append(record.log.curves)

    nights = plan_nights(cohort.data, targets, networks, *settings)
    files |= {x.name: build.vault.name_for(x.name, _night_digest(x, files), code) for x in nights}
    by_file = {build.file(build.training, files[night.name]): night for night in nights}
    resume(_train_night, by_file, "Training the nights' models")
    for file, night in by_file.items():
        stored, arrays = file.read_with_arrays(MarkerRecord)
        scores = stored.recipe.evidence
        models[night.name] = Candidate.of(night.target.name, NIGHT, scores, night.visits, arrays)

    questions = replace(questions, skipped=skipped)
    sweep = Sweep(
        **dict(conclude(study, params, cohort.data.visits, questions, models, files)),
        without_labels=cohort.without_labels,
        without_eeg=cohort.without_eeg,
        stages=_stage_counts(cohort.data),
        cleaning=params.cleaning,
    )
    build.file(build.training).write(sweep)
    prune(build.training, [build.file(build.training, f).path for f in ["index", *files.values()]])
    write_metrics(study, sweep, curves)


def _train(build: Build, task: tuple[Job, Mapping[str, str]]) -> None:
    job, files = task
    for model in run_job(job):
        file = build.file(build.training, files[model.record.recipe.name])
        file.write(model.record, model.arrays)


def _train_night(job: NightJob) -> Stored:
    model = run_night(job)
    return model.record, model.arrays


def _night_digest(job: NightJob, files: Mapping[str, str]) -> str:
    """Its networks' files stand for the labels and the settings."""
    nights, own = job.nights, [files[network.recipe.name] for network in job.networks]
    digest = hashlib.sha256(repr((own, nights.reading, job.features)).encode())
    for array in (nights.epochs, nights.covariances, nights.measures, job.target.codes()):
        digest.update(array.tobytes())
    return digest.hexdigest()


def _digest(job: Job) -> str:
    """Of everything that the job's result depends on."""
    sample, digest = job.problem.sample, hashlib.sha256()
    arrays = [*sample.matrices.values(), sample.visit_of_epoch, sample.person_of_visit]
    for target in job.problem.targets:
        digest.update(
            repr(
                (target.name, target.unit, target.classes, target.edges, target.detection_limit)
            ).encode()
        )
        arrays += [target.levels] if target.values is None else [target.levels, target.values]
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    for settings in (job.contract, job.problem.features, job.train, job.evaluation):
        unused = {"max_q", "stages", "permutations", "night", "measures"}
        digest.update(settings.model_dump_json(exclude=unused).encode())
    return digest.hexdigest()


def _stage_counts(data: Dataset) -> dict[str, StageCount]:
    counts = {}
    for stage in (*STAGES, UNSCORED):
        if (epochs := np.array([x.epochs.get(stage, 0) for x in data.summaries])).any():
            people = len(set(data.person_of_visit[epochs > 0]))
            counts[stage] = StageCount(people=people, epochs=int(epochs.sum()))
    return counts
