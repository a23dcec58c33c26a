"""Hold the directions in a night's explanation to the association table.

The night's model knows no covariates, so a direction that it sees may be due to age.
"""

from collections.abc import Sequence

from hypnomark.evaluation.associations.correlation import AdjustedTarget
from hypnomark.evaluation.associations.measures import MeasureColumn
from hypnomark.evaluation.associations.records import ContrastName
from hypnomark.evaluation.associations.wording import measure_label
from hypnomark.evaluation.questions import Question
from hypnomark.foundation.arrays import Floats
from hypnomark.models.evidence import Evidence

_NEGLIGIBLE_R = 0.1
_LEVEL = 0.05


def with_directions(
    evidence: Evidence, question: Question, measures: Sequence[MeasureColumn]
) -> Evidence:
    """Return the evidence with only those directions that the association table bears out.

    A direction stays if the measure's partial correlation has that sign, is at least 0.1 in size
    and has p of at most 0.05. That must hold in a contrast in which the model passed, or between
    people if it passed in none. A model that passed in both must not show the opposite in either.
    """
    if evidence.explanation is None:
        return evidence
    contrasts: tuple[ContrastName, ...] = ("between", "within")
    if evidence.effect != "both":
        contrasts = (evidence.effect or "between",)
    columns = {measure_label(measure.name, measure.title): measure.values for measure in measures}
    carriers = []
    for carrier in evidence.explanation.carriers:
        stated = carrier.more_means
        column = columns.get(carrier.measure)
        if stated and (column is None or not _is_borne_out(stated, question, column, contrasts)):
            carrier = carrier.model_copy(update={"more_means": None})
        carriers.append(carrier)
    explanation = evidence.explanation.model_copy(update={"carriers": tuple(carriers)})
    return evidence.model_copy(update={"explanation": explanation})


def _is_borne_out(
    more_means: str, question: Question, column: Floats, contrasts: Sequence[ContrastName]
) -> bool:
    """Return whether more of the column goes with `higher`, `lower` or that class."""
    is_number = question.target.values is not None
    sign = -1 if is_number and more_means == "lower" else 1
    agreements = []
    for contrast in contrasts:
        adjusted = AdjustedTarget.of(question, contrast, None if is_number else more_means)
        found = adjusted.correlation(column)
        if found and abs(found.r) >= _NEGLIGIBLE_R and found.p_value <= _LEVEL:
            agreements.append(sign * found.r > 0)
    return bool(agreements) and all(agreements)
