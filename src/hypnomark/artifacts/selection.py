"""Apply a study's `cohort.where` and `targets.derived`, and tell the user what they did."""

from collections.abc import Sequence

from hypnomark.artifacts.build import Selection
from hypnomark.evaluation.cohort import Cohort, define_cohort
from hypnomark.evaluation.formulas import formulas_of
from hypnomark.evaluation.visits import Visits
from hypnomark.foundation.progress import say
from hypnomark.params import Params, ScreeningParams
from hypnomark.vault import LabelRow


def select(
    visits: Visits, params: Params | ScreeningParams, sheet: Sequence[LabelRow]
) -> tuple[Cohort, Selection | None]:
    """Return the cohort that is analysed, and the counts for the flow of participants."""
    cohort = define_cohort(visits, params.cohort.where, formulas_of(params.targets.derived), sheet)
    for sentence in cohort.announcements:
        say(sentence)
    if cohort.where is None:
        return cohort, None
    counts = Selection(where=cohort.where, excluded=cohort.excluded, undecided=cohort.undecided)
    return cohort, counts
