"""Judge a study's hypotheses: the planned ones among themselves, and the others by the table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hypnomark.evaluation.associations import corrections
from hypnomark.evaluation.associations.matching import HypothesisTest
from hypnomark.evaluation.associations.records import HypothesisResult
from hypnomark.evaluation.associations.runs import NamedHypothesis, Run
from hypnomark.evaluation.courses.records import CourseHypothesisResult
from hypnomark.evaluation.hypothesis_outcome import HypothesisOutcome
from hypnomark.evaluation.settings import Hypothesis
from hypnomark.evaluation.wording.phrases import counted


@dataclass(frozen=True)
class StatedHypothesis:
    """An entry of `hypotheses`, with its rows of the table and its date."""

    named: NamedHypothesis
    tests: Sequence[HypothesisTest]
    untested: str
    """The reason, if it has no `tests`."""
    named_on: str
    commit: str | None


@dataclass(frozen=True)
class Judgement:
    """What became of a study's hypotheses."""

    results: list[HypothesisResult]
    dropped: list[Hypothesis]
    notes: list[str]
    """Sentences about what the q-values allow for, beyond the hypotheses that were tested."""
    of_courses: Sequence[CourseHypothesisResult] = ()

    @property
    def summary(self) -> list[str]:
        """Sentences for the terminal: a count, and a warning for each that lacks its credit."""
        sentences = []
        results: list[HypothesisOutcome] = [*self.results, *self.of_courses]
        if planned := [result for result in results if result.planned]:
            supported = sum(result.supported for result in planned)
            sentences.append(f"Planned hypotheses: {supported} of {len(planned)} supported.")
        for result in results:
            name = (
                f"the hypothesis about {result.hypothesis.target} and {result.hypothesis.measure}"
            )
            if result.untested:
                sentences.append(f"Warning: {name} was not tested, as {result.untested}.")
            elif not result.planned:
                sentences.append(
                    f"Warning: {name} was named or changed after results were seen, so it is "
                    "corrected for the whole table."
                )
        return list(dict.fromkeys([*sentences, *self.notes]))


def judge(
    stated: Sequence[StatedHypothesis],
    current: Run,
    runs: Sequence[Run],
    max_q: float,
    of_courses: Sequence[tuple[NamedHypothesis, CourseHypothesisResult]] = (),
) -> Judgement:
    """Judge the hypotheses of the `current` run, which `runs` includes.

    Their rows must already have the q-values that allow for earlier tables. Those `of_courses`
    come with their p-values, and the planned among them join the same family.
    """
    # Entries that expect the same of one row are one test, which is planned if any of them is.
    results: dict[tuple[Hypothesis, str | None], HypothesisOutcome] = {}
    factors: dict[tuple[Hypothesis, str | None], int] = {}
    for entry in stated:
        planned = corrections.is_planned(entry.named, runs)
        for result in _uncorrected(entry, planned, max_q):
            row = result.association
            key = (result.hypothesis, row.target_class if row else None)
            if key not in results or (planned and not results[key].planned):
                results[key] = result
                if planned and row:
                    factors[key] = corrections.choices_tried(entry.named, current, runs)
    timed_runs = [run.part(timed=True) for run in runs]
    for named, of_course in of_courses:
        key = (of_course.hypothesis, None)
        results[key] = of_course
        if of_course.planned and of_course.estimate:
            factors[key] = corrections.choices_tried(named, current.part(timed=True), timed_runs)
    notes = [_choices_note(key[0], factor) for key, factor in factors.items() if factor > 1]

    absent = corrections.absent_from_table(current, runs)
    p_values = [min(1.0, results[key].p_value * factor) for key, factor in factors.items()]
    q_values = holm(p_values, len(p_values) + sum(named.tests for named in absent))
    for key, q in zip(factors, q_values, strict=True):
        results[key] = results[key].model_copy(update={"q_value": q, "supported": q <= max_q})

    dropped = [named.hypothesis for named in absent if not current.named(named.key)]
    if lost := sum(named.tests for named in absent if current.named(named.key)):
        notes.append(
            f"The correction of the planned hypotheses includes {counted(lost, 'test')} that an "
            "earlier run made and this one could not."
        )
    return Judgement(
        [result for result in results.values() if isinstance(result, HypothesisResult)],
        dropped,
        list(dict.fromkeys(notes)),
        [result for result in results.values() if isinstance(result, CourseHypothesisResult)],
    )


def holm(p_values: Sequence[float], tests: int) -> list[float]:
    """Return Holm's adjusted p-values among `tests`, of which those not given count as p = 1."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    scaled = np.array(p_values, float)[order] * (tests - np.arange(len(order)))
    adjusted[order] = np.minimum(1.0, np.maximum.accumulate(scaled))
    return [float(value) for value in adjusted]


def _uncorrected(entry: StatedHypothesis, planned: bool, max_q: float) -> list[HypothesisResult]:
    """Return a result for each of an entry's rows. Only an unplanned one has its q-value yet."""
    blank = HypothesisResult(
        hypothesis=entry.named.hypothesis,
        association=None,
        untested=entry.untested,
        planned=planned,
        named_on=entry.named_on,
        commit=entry.commit,
    )
    results = []
    for test in entry.tests:
        row, direction = test.row, test.hypothesis.direction
        as_expected = direction == "either" or (row.r > 0) == (direction == "up")
        fields = {"hypothesis": test.hypothesis, "association": row, "p_value": row.p_value}
        if not planned:
            fields |= {"q_value": row.q_value, "supported": as_expected and row.q_value <= max_q}
        elif direction != "either":
            fields["p_value"] = row.p_value / 2 if as_expected else 1 - row.p_value / 2
        results.append(blank.model_copy(update=fields))
    return results or [blank]


def _choices_note(hypothesis: Hypothesis, choices: int) -> str:
    return (
        f"{choices} choices of features and covariates have been tried for {hypothesis.target}, "
        f"so the p-value of its hypothesis about {hypothesis.measure} is multiplied by {choices} "
        "before it is corrected."
    )
