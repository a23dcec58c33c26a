"""Test every sleep measure against every target, given the covariates. It trains nothing."""

from hypnomark.artifacts.associations import associate
from hypnomark.artifacts.build import Build
from hypnomark.artifacts.marker_data import load_cohort
from hypnomark.artifacts.timed_data import load_timed
from hypnomark.evaluation.associations.measures import sleep_measures, without_repeats
from hypnomark.foundation.study import Study
from hypnomark.params import Params


def run(study: Study, params: Params) -> None:
    """Write the association table of the nights' measures, and of any timed targets."""
    build = Build(study)
    cohort = load_cohort(build, params, epochs=False)
    named = [hypothesis.measure for hypothesis in params.hypotheses]
    measures = without_repeats(sleep_measures(cohort.data.summaries), named)
    associate(study, params, cohort.data.visits, measures, cohort.notes, load_timed(build, params))
