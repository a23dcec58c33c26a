"""Twelve blood markers in adult ranges, rounded as a lab reports them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Marker:
    name: str
    unit: str | None
    decimals: int

    @property
    def header(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


MARKERS = (
    Marker("TAC", "mmol/L", 2),
    Marker("ADA", "U/L", 1),
    Marker("ADA2", "U/L", 1),
    Marker("%ADA2", None, 1),
    Marker("GLU", "mg/dL", 0),
    Marker("PHOS", "mg/dL", 1),
    Marker("CA", "mg/dL", 1),
    Marker("CHOL", "mg/dL", 0),
    Marker("TRI", "mg/dL", 0),
    Marker("HDL", "mg/dL", 0),
    Marker("LDL-C", "mg/dL", 0),
    Marker("CPK", "U/L", 0),
)


def draw_markers(rng: np.random.Generator) -> dict[str, float]:
    """One person's values. GLU, CPK and ADA2 are independent of every other marker."""

    def score(related: float = 0.0, correlation: float = 0.0) -> float:
        """A standard normal score, cut off where a healthy adult's value would end."""
        own = math.sqrt(1 - correlation**2) * rng.standard_normal()
        value = correlation * related + own
        return value if abs(value) < 2.5 else score(related, correlation)

    fat, calcium = score(), score()
    triglycerides = 105 * math.exp(0.38 * fat)
    hdl = 51 * math.exp(0.2 * score(fat, -0.45))
    ldl = 112 + 26 * score(fat, 0.25)
    ada = 20 * math.exp(0.12 * score())
    values = {
        "TAC": 1.5 + 0.16 * score(),
        "ADA": ada,
        "ADA2": 10 + 1.9 * score(),
        # The true ratio would inherit the effect of ADA2, so the numerator is a draw of its own.
        "%ADA2": 100 * (10 + 1.5 * score()) / ada,
        "GLU": 91 + 9 * score(),
        "PHOS": 3.5 + 0.45 * score(calcium, 0.2),
        "CA": 9.5 + 0.35 * calcium,
        "CHOL": ldl + hdl + triglycerides / 5,  # Friedewald's relation
        "TRI": triglycerides,
        "HDL": hdl,
        "LDL-C": ldl,
        "CPK": 125 * math.exp(0.35 * score()),
    }
    return rounded(values)


def on_a_visit(usual: Mapping[str, float], rng: np.random.Generator) -> dict[str, float]:
    """A visit lies about 0.7 times as far from the usual value as people lie from each other."""
    up, down = draw_markers(rng), draw_markers(rng)
    return rounded({name: x * math.sqrt(up[name] / down[name]) for name, x in usual.items()})


def with_tails(values: Mapping[str, float]) -> dict[str, float]:
    """The same order of people, with an SD of about one in the logs."""
    medians = {"CPK": 125, "TRI": 105}
    return {**values, **{name: x * (values[name] / x) ** 3 for name, x in medians.items()}}


def rounded(values: Mapping[str, float]) -> dict[str, float]:
    return {marker.name: round(values[marker.name], marker.decimals) for marker in MARKERS}
