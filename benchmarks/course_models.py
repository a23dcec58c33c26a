"""Course models: their gate, their band in new people, and BIS through the whole pipeline.

    python benchmarks/course_models.py cohorts [COUNT] [FIRST_SEED]
    python benchmarks/course_models.py anaesthesia

Each model learns from 16 people, or from 12 for glucose, and is then exported and tried on seven
others. The markers are simulated, but for glucose and BIS.
"""

import json
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import timed_cohorts
from cohorts import public_data
from meter import cost_of, scratch_study
from timed_cohorts import TARGET

from hypnomark.evaluation.analyses import Correction
from hypnomark.evaluation.courses.analysis import analyse_courses
from hypnomark.evaluation.courses.matched import usable_samples
from hypnomark.evaluation.courses.nights import TimedCohort, TimedNight
from hypnomark.evaluation.courses.verdict import Relation, TestedCourse
from hypnomark.evaluation.settings import EvaluationSettings
from hypnomark.evaluation.wording import model_card
from hypnomark.foundation.onnx_runtime import load_function
from hypnomark.models.course.curve import Anchor, Curve
from hypnomark.models.course.epochs import EPOCH_SECONDS
from hypnomark.models.course.history import input_rows
from hypnomark.models.recipe import CourseSpecification, load_recipe
from hypnomark.training.course.planning import nights_with
from hypnomark.training.cross_validation import cross_validate
from hypnomark.training.export.graph import export_answers
from hypnomark.training.export.tracing import Tracer
from hypnomark.training.learners.course import Course
from hypnomark.training.trained import TrainedModel
from hypnomark.validation import Contract

NEW_PEOPLE = 7
PERMUTATIONS = 999
MAX_Q = 0.05
COHORTS = {
    "only the clock": (timed_cohorts.clock_only, 16),
    "the clock and its own pulses": (timed_cohorts.clock_and_pulses, 16),
    "real glucose, strangers' EEG": (timed_cohorts.real_glucose, 12),
    "planted r = 0.45": (timed_cohorts.planted, 16),
}


def trained(cohort: TimedCohort) -> TrainedModel:
    """Cross-validate the course model, with a new study's folds."""
    learner = Course(
        name=f"{TARGET}-course",
        column=cohort.targets[0],
        nights=nights_with(cohort, TARGET),
        family_of_person=None,
        contract=Contract(electrodes=("Cz",)),
        evaluation=EvaluationSettings(),
        seed=0,
    )
    (model,) = learner.models(cross_validate(learner))
    return model


def verdicts(cohort: TimedCohort, model: TrainedModel) -> list[bool]:
    """Whether the EEG is related, the model is validated, and it passes its own two steps."""
    assert model.course and isinstance(model.specification, CourseSpecification)
    p_value = analyse_courses(cohort, PERMUTATIONS).searched[TARGET].p_value
    relation = Relation(p_value, q_value=p_value)  # There is one target.
    scale, nights = model.specification.scale, nights_with(cohort, TARGET)
    tested = TestedCourse.of(
        TARGET, scale, model.scored.scores, model.course, nights, relation, PERMUTATIONS
    )
    if_related = replace(tested, relation=Relation(0, 0))
    return [
        relation.q_value <= MAX_Q,
        tested.evidence(Correction(), MAX_Q).validated,
        if_related.evidence(Correction(), MAX_Q).validated,
    ]


def coverage(model: TrainedModel, nights: Sequence[TimedNight], seed: int) -> list[float]:
    """The share of new people's samples inside the band, without an anchor and after one.

    The anchor is drawn from the first half of the night's samples.
    """
    recipe, rng = model.specification, np.random.default_rng(seed)
    assert isinstance(recipe, CourseSpecification)
    run, shares = load_function(export_answers(Tracer(), recipe.name, model.ensemble)), []
    for night in nights:
        epochs, values = usable_samples(night, TARGET)
        outputs = run(input_rows(recipe, night.epochs.values)[epochs])[:, 0]
        seconds, place = EPOCH_SECONDS * (epochs + 1.0), rng.integers(len(epochs) // 2)
        inside = []
        for curve in (Curve(recipe), Curve(recipe, Anchor(seconds[place], values[place]))):
            _, low, high = np.transpose(list(map(curve.point, seconds, outputs)))
            inside.append((low <= values) & (values <= high))
        shares.append([inside[0].mean(), inside[1][place + 1 :].mean()])
    return np.mean(shares, axis=0).tolist()


def cohorts(count: int = 100, first_seed: int = 1000) -> None:
    """Print the counts of verdicts, and the mean coverage with its 10th to 90th percentile."""
    print(
        f"| Marker, {count} cohorts | Related | Validated | Passes the model's two steps alone "
        "| Said to know the level | Band covers | With an anchor |\n" + "| --- " * 7 + "|"
    )
    for title, (build, people) in COHORTS.items():
        counts, shares = [], []
        for seed in range(first_seed, first_seed + count):
            everybody = build(seed, people=people + NEW_PEOPLE)
            cohort = replace(everybody, nights=[x for x in everybody.nights if x.person < people])
            new = [x for x in nights_with(everybody, TARGET) if x.person >= people]
            model = trained(cohort)
            assert model.course
            counts.append([*verdicts(cohort, model), model.course.knows_level])
            shares.append(coverage(model, new, seed))
        cells = [str(total) for total in np.sum(counts, axis=0)]
        for share in np.transpose(shares):
            low, high = np.percentile(share, [10, 90])
            cells.append(f"{share.mean():.1%} ({low:.0%} to {high:.0%})")
        print(f"| {title} | {' | '.join(cells)} |", flush=True)


def anaesthesia() -> None:
    """Run a new study on the seven operations, with no file edited, and print the model's card."""
    folder = public_data() / "anaesthesia"
    with scratch_study() as study:
        cost_of(["hypnomark", "ingest", folder, "--samples", folder / "samples.csv"], study)
        cost_of(["dvc", "repro"], study)
        command = [sys.executable, "-m", "hypnomark", "models", "--json"]
        (listed,) = json.loads(subprocess.check_output(command, cwd=study))
        print(f"{listed['name']}: validated {listed['validated']}, champion {listed['champion']}\n")
        print(model_card(load_recipe(study / "build" / "models" / listed["name"])))


if __name__ == "__main__":
    if sys.argv[1:2] == ["anaesthesia"]:
        anaesthesia()
    else:
        cohorts(*map(int, sys.argv[2:]))
