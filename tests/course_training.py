"""Train and judge a course model in process, from nights that a test has made."""

from hypnomark.evaluation.analyses import Correction
from hypnomark.evaluation.courses import verdict
from hypnomark.evaluation.settings import EvaluationSettings
from hypnomark.reading.results import Column
from hypnomark.training.cross_validation import cross_validate
from hypnomark.training.learners.course import Course
from hypnomark.validation import Contract

RELATED = verdict.Relation(0.001, 0.001)


def course_learner(nights, families=None):
    return Course(
        name="Cortisol-course",
        column=Column("Cortisol", "ug/dL", "number"),
        nights=nights,
        family_of_person=families,
        contract=Contract(electrodes=("C3",)),
        evaluation=EvaluationSettings(repeats=1),
        seed=0,
    )


def trained_course(nights):
    learner = course_learner(nights)
    (model,) = learner.models(cross_validate(learner))
    return model


def course_recipe(model, nights, relation=RELATED, trainings=1):
    specification = model.specification
    tested = verdict.TestedCourse.of(
        "Cortisol", specification.scale, model.scored.scores, model.course, nights, relation, 199
    )
    return specification.recipe(tested.evidence(Correction(model=trainings), 0.05), {})
