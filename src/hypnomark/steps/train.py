"""Train each target's models, by sleep stage and for the night, and give each a verdict."""

from dataclasses import replace

import numpy as np

from hypnomark.artifacts import sweeps
from hypnomark.artifacts.associations import available_without_models, read_associations
from hypnomark.artifacts.build import Build, MarkerSweep, StageCount
from hypnomark.artifacts.course_models import families_by_participant, tested_courses
from hypnomark.artifacts.marker_data import load_cohort
from hypnomark.artifacts.timed_data import load_timed
from hypnomark.core.stages import STAGES, UNSCORED
from hypnomark.errors import InputError
from hypnomark.evaluation.associations.measures import sleep_measures
from hypnomark.evaluation.hypothesis_models import supported_hypotheses
from hypnomark.evaluation.questions import questions_of
from hypnomark.foundation.fingerprint import fingerprint
from hypnomark.foundation.progress import say
from hypnomark.foundation.study import Study
from hypnomark.params import Params
from hypnomark.training.course.planning import skipped_courses
from hypnomark.training.markers.data import Dataset, MarkerStudy


def run(study: Study, params: Params) -> None:
    """Load the cohort, train and judge its models, and store the sweep under build/training."""
    build = Build(study)
    cohort = load_cohort(build, params)
    questions = questions_of(cohort.data.visits, params.targets)
    hypotheses = supported_hypotheses(read_associations(build))
    timed = load_timed(build, params)
    markers = MarkerStudy(
        data=cohort.data,
        targets=[question.target for question in questions.asked],
        contract=params.contract,
        cleaning=params.cleaning,
        features=params.features,
        train=params.train,
        evaluation=params.evaluation,
        hypotheses=hypotheses,
        timed=timed,
        families=families_by_participant(cohort.data.visits, params.targets),
    )
    too_few = markers.skipped() + skipped_courses(timed)
    questions = replace(questions, skipped=questions.skipped + too_few)
    reasons = "".join(f"\n  {x.target} ({x.stage}): {x.reason}." for x in questions.skipped)
    possible_models = len(markers.targets) * len(markers.epochs_by_stage()) + len(timed.targets)
    if len(too_few) == possible_models:
        raise InputError(
            f"{study.data}: no model can be trained. Ingest more participants, or check "
            f"`targets` and `train.stages` in params.yaml.{reasons}"
            f"{available_without_models(build)}"
        )
    if reasons:
        say(f"Skipped:{reasons}")
    for note in questions.notes:
        say(note)
    if cohort.without_labels or cohort.without_eeg:
        say(
            f"Left out: {cohort.without_labels} people without results, and "
            f"{cohort.without_eeg} without usable EEG."
        )

    training = sweeps.train_into(build, markers, fingerprint(__name__))
    visits, measures = cohort.data.visits, sleep_measures(cohort.data.summaries)
    sweep = MarkerSweep(
        **sweeps.judged(
            study,
            params,
            visits,
            questions,
            training,
            hypotheses,
            measures,
            selection=cohort.selection,
            cohort_notes=cohort.notes,
            courses=tested_courses(build, timed, training, params.evaluation.permutations),
        ),
        without_labels=cohort.without_labels,
        without_eeg=cohort.without_eeg,
        stages=_stage_counts(cohort.data),
    )
    sweeps.store(study, sweep, training)


def _stage_counts(data: Dataset) -> dict[str, StageCount]:
    """Count the people and the usable epochs of each sleep stage, before any sampling."""
    counts = {}
    for stage in (*STAGES, UNSCORED):
        epochs = np.array([summary.epochs.get(stage, 0) for summary in data.summaries])
        if epochs.any():
            people = len(set(data.person_of_visit[epochs > 0]))
            counts[stage] = StageCount(people=people, epochs=int(epochs.sum()))
    return counts
