"""The findings in plain words, and what a cohort of this size could have found."""

import math
from dataclasses import dataclass
from statistics import NormalDist

from hypnomark.report.content import StudyReport

POWER = 0.8


@dataclass(frozen=True)
class Detectable:
    correlation: float
    auc: float
    """The same effect between two equal groups."""


def detectable(people: int, alpha: float) -> Detectable:
    """The smallest held-out agreement that a one-sided test finds four times in five (Fisher)."""
    normal = NormalDist()
    r = math.tanh((normal.inv_cdf(1 - alpha) + normal.inv_cdf(POWER)) / math.sqrt(people - 3))
    return Detectable(r, normal.cdf(math.sqrt(2) * r / math.sqrt(1 - r * r)))


def headline(report: StudyReport) -> str:
    recipes = [section.recipe for section in report.models]
    found = list(dict.fromkeys(r.target for r in recipes if r.evidence.validated))
    others = len({r.target for r in recipes}) - len(found)
    if not found:
        return "No model does better than luck. Do not use any of them to estimate anything."
    names = ", ".join(found[:-1]) + " and " * (len(found) > 1) + found[-1]
    rest = f" Nothing was found for the other {'target' if others == 1 else others}."
    return f"EEG predicts {names} better than luck in people the models had not seen." + rest * (
        others > 0
    )
