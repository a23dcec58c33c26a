"""What cohorts of given sizes could detect, before anybody is recorded."""

from collections.abc import Sequence

import numpy as np

from hypnomark.errors import InputError
from hypnomark.evaluation import power
from hypnomark.evaluation.associations.power import PlannedTest
from hypnomark.evaluation.contrasts import MIN_PEOPLE
from hypnomark.evaluation.covariates import Covariate
from hypnomark.evaluation.settings import Hypothesis
from hypnomark.foundation.schema import Record
from hypnomark.models.evidence import Detectable
from hypnomark.simulation.mixing import null_coherence

_WEAKEST = 0.01


class HypothesisPower(Record):
    """What a cohort of one size could show of a hypothesis that is named in advance."""

    hypotheses: int
    one_sided: bool
    half: float | None
    four_in_five: float | None
    """The least partial correlation that is supported so often, or None if none is."""
    r: float | None = None
    power: float | None = None
    """The chance that a true partial correlation of `r` is supported."""
    people_for_80: int | None = None
    people_for_90: int | None = None
    """The people who give `r` a power of 80% and of 90%."""


def planned_test(
    named: Sequence[Hypothesis],
    max_q: float,
    *,
    hypotheses: int | None,
    one_sided: bool | None,
    covariates: bool,
) -> PlannedTest:
    """Return the test to plan for. What is not given follows the hypotheses that a study names."""
    if hypotheses is None:
        hypotheses = max(1, len({entry.model_dump_json().casefold() for entry in named}))
    if one_sided is None:
        one_sided = bool(named) and all(entry.direction != "either" for entry in named)
    return PlannedTest(hypotheses, one_sided, max_q, covariates)


def plan_hypothesis(
    sizes: Sequence[int], test: PlannedTest, r: float | None = None
) -> list[HypothesisPower]:
    """Return a hypothesis's power in a cohort of each size."""
    _require_enough_people(sizes)
    if r is not None and not _WEAKEST <= abs(r) < 1:
        raise InputError(
            f"--r: give a correlation from {_WEAKEST} to below 1, as in `--r 0.4`, and not {r:g}."
        )
    return [
        HypothesisPower(
            hypotheses=test.hypotheses,
            one_sided=test.one_sided,
            half=test.detectable(size, 0.5),
            four_in_five=test.detectable(size, 0.8),
            r=r,
            power=round(test.power(r, size), 3) if r else None,
            people_for_80=test.people_needed(r, 0.8) if r else None,
            people_for_90=test.people_needed(r, 0.9) if r else None,
        )
        for size in sizes
    ]


def plan(sizes: Sequence[int], targets: int, max_q: float, *, covariates: bool) -> list[Detectable]:
    """Return what a new study's gate could detect, on simulated coherence of 19 electrodes.

    With `covariates`, age and sex are allowed for.
    """
    _require_enough_people(sizes)
    rng, people = np.random.default_rng(0), np.arange(2 * power.MOST_PEOPLE)
    cells = null_coherence(len(people), rng)
    drawn = {"age": rng.uniform(20, 80, len(people)), "sex": people % 2.0} if covariates else {}
    adjusting = [Covariate.of(role, role, x.tolist(), people) for role, x in drawn.items()]
    trials = [power.Trial(cells, size, targets, max_q, adjusting, "weighted") for size in sizes]
    return [power.detectable(trial) for trial in trials]


def _require_enough_people(sizes: Sequence[int]) -> None:
    if min(sizes) < MIN_PEOPLE:
        raise InputError(
            f"--people: a model needs {MIN_PEOPLE} people, and {min(sizes)} is too few."
        )
