"""What cohorts of given sizes could detect, before anybody is recorded."""

from collections.abc import Sequence

import numpy as np

from hypnomark.errors import InputError
from hypnomark.evaluation import power
from hypnomark.evaluation.contrasts import MIN_PEOPLE
from hypnomark.evaluation.covariates import Covariate
from hypnomark.models.evidence import Detectable
from hypnomark.simulation.mixing import null_coherence


def plan(sizes: Sequence[int], targets: int, max_q: float, *, covariates: bool) -> list[Detectable]:
    """On simulated coherence of 19 electrodes. `covariates` pays for allowing for age and sex."""
    if min(sizes) < MIN_PEOPLE:
        raise InputError(
            f"--people: a model needs {MIN_PEOPLE} people, and {min(sizes)} is too few."
        )
    rng, people = np.random.default_rng(0), np.arange(2 * power.MOST_PEOPLE)
    cells = null_coherence(len(people), rng)
    drawn = {"age": rng.uniform(20, 80, len(people)), "sex": people % 2.0} if covariates else {}
    adjusting = [Covariate.of(role, role, x.tolist(), people) for role, x in drawn.items()]
    return [power.detectable(power.Trial(cells, size, targets, max_q, adjusting)) for size in sizes]
