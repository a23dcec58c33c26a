"""Twelve blood markers in adult ranges, rounded as a lab reports them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Marker:
    """A simulated blood marker: its name, its unit and the decimals that a lab reports."""

    name: str
    unit: str | None
    decimals: int

    @property
    def header(self) -> str:
        """The title of the marker's column in the results sheet."""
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
    """Draw one person's usual values. GLU, CPK and ADA2 are independent of every other marker."""

    def score(related: float = 0.0, correlation: float = 0.0) -> float:
        """Draw a standard normal score, cut off where a healthy adult's value would end."""
        noise = math.sqrt(1 - correlation**2) * rng.standard_normal()
        value = correlation * related + noise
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
    """Draw a person's values at one visit.

    They lie about 0.7 times as far from the usual values as people lie from each other.
    """
    up, down = draw_markers(rng), draw_markers(rng)
    return rounded(
        {name: value * math.sqrt(up[name] / down[name]) for name, value in usual.items()}
    )


def with_tails(values: Mapping[str, float]) -> dict[str, float]:
    """Give CPK and TRI a long tail, with an SD of about one in the logs, in the same order."""
    skewed = dict(values)
    for name, median in (("CPK", 125), ("TRI", 105)):
        skewed[name] = median * (values[name] / median) ** 3
    return skewed


def rounded(values: Mapping[str, float]) -> dict[str, float]:
    """Round each marker as a lab reports it."""
    return {marker.name: round(values[marker.name], marker.decimals) for marker in MARKERS}
