"""Test every column of the table against every target, given the covariates."""

from hypnomark.artifacts.associations import associate
from hypnomark.artifacts.build import Build, CheckedTable
from hypnomark.evaluation.associations.measures import table_measures
from hypnomark.evaluation.visits import Visits
from hypnomark.foundation.study import Study
from hypnomark.params import ScreeningParams


def run(study: Study, params: ScreeningParams) -> None:
    """Write the association table of the columns that passed validation."""
    build = Build(study)
    checked = build.file(build.validation).read(CheckedTable)
    visits = Visits.of(checked.results, checked.person)
    associate(study, params, visits, table_measures(checked.inputs, checked.values), checked.notes)
