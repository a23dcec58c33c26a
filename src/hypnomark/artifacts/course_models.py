"""Give the course models what they need of a study's sheet and of its association table."""

from hypnomark.artifacts.associations import read_associations
from hypnomark.artifacts.build import Build
from hypnomark.evaluation.associations.records import AssociationTable
from hypnomark.evaluation.courses.nights import TimedCohort
from hypnomark.evaluation.courses.verdict import Relation, TestedCourse
from hypnomark.evaluation.questions import family_of_visit
from hypnomark.evaluation.settings import TargetSettings
from hypnomark.evaluation.visits import Visits, find_column
from hypnomark.reading.results import Column
from hypnomark.training.course.planning import nights_with
from hypnomark.training.cross_validation import Training


def families_by_participant(visits: Visits, settings: TargetSettings) -> dict[str, int]:
    """Return a number that relatives share, by pseudonym. It is empty if nobody is related."""
    families = family_of_visit(visits, settings)
    if families is None:
        return {}
    return dict(zip((row.participant for row in visits.rows), families.tolist(), strict=True))


def tested_courses(
    build: Build, timed: TimedCohort, training: Training, permutations: int
) -> dict[str, TestedCourse]:
    """Return each course model with its tests, by name."""
    table, tested = read_associations(build), {}
    columns = {column.name: column for column in timed.targets}
    for name, model in training.models.items():
        specification = model.specification
        if specification.kind != "course" or model.course is None:
            continue
        tested[name] = TestedCourse.of(
            specification.target,
            specification.scale,
            model.scored.scores,
            model.course,
            nights_with(timed, specification.target),
            relation_in(table, columns[specification.target]),
            permutations,
        )
    return tested


def relation_in(table: AssociationTable | None, column: Column) -> Relation:
    """Return a target's result in the table or, if only that passes, a supported hypothesis's."""
    if table is None:
        return Relation()
    searched = [Relation(x.p_value, x.q_value) for x in table.courses if x.target == column.name]
    named = [
        Relation(result.p_value, result.q_value, named_in_advance=True)
        for result in table.course_hypotheses
        if result.planned and result.supported and find_column([column], result.hypothesis.target)
    ]
    if named and not any(relation.q_value <= table.max_q for relation in searched):
        return min(named, key=lambda relation: relation.q_value)
    return searched[0] if searched else Relation()
