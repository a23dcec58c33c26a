"""Test the hypotheses that name a timed target, before they are corrected with the others."""

from collections.abc import Sequence

from hypnomark.evaluation.associations.corrections import is_planned
from hypnomark.evaluation.associations.hypotheses import StatedHypothesis
from hypnomark.evaluation.associations.runs import NamedHypothesis, Run
from hypnomark.evaluation.courses.analysis import CourseAnalysis
from hypnomark.evaluation.courses.records import CourseEstimate, CourseHypothesisResult
from hypnomark.evaluation.settings import Hypothesis


def estimate_for(hypothesis: Hypothesis, courses: CourseAnalysis) -> CourseEstimate | None:
    """Return the test that a hypothesis names, at its best lag if it names none."""
    if target := courses.searched.get(hypothesis.target):
        cells = target.search.cells(hypothesis.measure, hypothesis.rise, hypothesis.lag_minutes)
        if cells.any():
            return target.search.best(cells, hypothesis.direction)
    return None


def timed_result(
    stated: StatedHypothesis,
    courses: CourseAnalysis,
    runs: Sequence[Run],
    factor: float,
    max_q: float,
) -> tuple[NamedHypothesis, CourseHypothesisResult]:
    """Return a hypothesis with its result. Only an unplanned one has its q-value yet.

    `factor` multiplies the q-values of the whole search, for earlier analyses.
    """
    hypothesis = stated.named.hypothesis
    estimate = estimate_for(hypothesis, courses)
    result = CourseHypothesisResult(
        hypothesis=hypothesis,
        estimate=estimate and courses.corrected(hypothesis.target, estimate, factor),
        untested="" if estimate else _why_untested(hypothesis, courses),
        planned=is_planned(stated.named, runs),
        named_on=stated.named_on,
        commit=stated.commit,
    )
    if result.estimate is None:
        return stated.named, result
    figures: dict[str, float | bool] = {"p_value": result.estimate.p_value}
    if not result.planned:
        # Its direction may have been read off the results, so its p-value is made two-sided.
        sides = 1 if hypothesis.direction == "either" else 2
        q = result.estimate.q_value
        p = min(1.0, sides * result.estimate.p_value)
        figures = {"p_value": p, "q_value": max(p, q), "supported": max(p, q) <= max_q}
    return stated.named, result.model_copy(update=figures)


def _why_untested(hypothesis: Hypothesis, courses: CourseAnalysis) -> str:
    """Return a clause that says why a hypothesis has no estimate."""
    name, lag = hypothesis.target, hypothesis.lag_minutes
    for skipped in courses.skipped:
        if skipped.target == name:
            return f"{name} was skipped: {skipped.reason}"
    if name not in courses.searched:
        return f"{name} is not among the study's targets, which `targets.columns` chooses"
    longest = courses.searched[name].search.lags_minutes[-1]
    if lag is not None and abs(lag) > longest:
        return f"its lag of {lag:g} minutes lies beyond the {longest:g} that these samples allow"
    return f"too few people have enough successive samples of {name} with usable EEG at that lag"
