"""Make a study's association table, and keep it encrypted under build/associations."""

from collections.abc import Sequence

from hypnomark.artifacts.build import Build
from hypnomark.evaluation.associations.measures import MeasureColumn
from hypnomark.evaluation.associations.records import AssociationTable
from hypnomark.evaluation.associations.table import association_rows, with_details
from hypnomark.evaluation.questions import questions_of
from hypnomark.evaluation.visits import Visits
from hypnomark.foundation.progress import say
from hypnomark.foundation.study import Study
from hypnomark.params import Params, ScreeningParams


def associate(
    study: Study,
    params: Params | ScreeningParams,
    visits: Visits,
    measures: Sequence[MeasureColumn],
) -> None:
    """Test every measure against every target, and store the table."""
    build, max_q = Build(study), params.evaluation.max_q
    questions = questions_of(visits, params.targets)
    rows = association_rows(questions.asked, measures)
    findings = [row for row in rows if row.q_value <= max_q]
    others = [row for row in rows if row.q_value > max_q]
    table = AssociationTable(
        simulated=build.vault.catalog().simulated,
        participants=len(set(visits.person_of_visit)),
        max_q=max_q,
        associations=(*with_details(findings, questions.asked, measures, visits), *others),
        skipped=tuple(questions.skipped),
        notes=tuple(questions.notes),
    )
    build.file(build.associations).write(table)
    say(f"{len(findings)} of {len(rows)} associations pass. See `hypnomark associations`.")


def read_associations(build: Build) -> AssociationTable | None:
    """Return what `associate` found, or None in a study whose dvc.yaml lacks that stage."""
    index = build.file(build.associations)
    return index.read(AssociationTable) if index.is_whole() else None
