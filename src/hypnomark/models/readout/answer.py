"""What a model's recipe says about its answers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise, repeat

import numpy as np

from hypnomark.foundation.arrays import Floats
from hypnomark.foundation.schema import Record
from hypnomark.models.readout.scale import Scale, level_of

COVERAGE = 0.9


class Calibration(Record):
    """Learnt from held-out people, for an answer that averages at least `epochs` epochs."""

    epochs: int
    temperature: float = 1.0
    """The divisor of a category's logits."""
    radius: float | None = None
    """Half the width of the value's 90% conformal interval on its scale, given people enough."""
    centre: float = 0.0
    """The training people's rounded mean. The model's own output is built on the same number."""
    slope: float = 1.0
    """An output's distance from `centre` is multiplied by it."""
    spread: float | None = None
    """Of the truth around the value. In format 1 there is none, and the logits give the level."""
    thresholds: tuple[float, ...] = ()
    change_radius: float | None = None
    """The same as `radius` for a change between two visits, in the unit."""


@dataclass(frozen=True)
class Estimate:
    label: str
    probabilities: dict[str, float]
    value: float | None
    interval: tuple[float, float] | None


def level_in_words(estimate: Estimate, names: Mapping[str, str]) -> str:
    """Name the estimate's level for people, so that the name agrees with its probabilities.

    A number's label is the level that its value lies in. Near a cut point, or from a weak model,
    another level can be more probable, since the outer levels have no end. Then each such level is
    named too, and if that is all of them, none is.
    """
    least = estimate.probabilities[estimate.label]
    candidates = [
        names[label]
        for label, probability in estimate.probabilities.items()
        if label == estimate.label or probability > least
    ]
    return "no clear level" if len(candidates) == len(names) else " or ".join(candidates)


class Readout(Record):
    """From a model's outputs to an answer."""

    classes: tuple[str, ...]
    unit: str | None = None
    edges: tuple[float, ...] | None = None
    """The cut points between the classes of a numeric target; None for a category."""
    scale: Scale = Scale()
    detection_limit: float | None = None
    prevalence: tuple[float, ...] | None = None
    """Of each class in the cohort, rounded. Format 1 takes them to be equal."""
    calibration: tuple[Calibration, ...]
    """By rising number of epochs, starting at one."""
    cohort_range: tuple[float, float] | None = None
    """The means of the cohort's lowest and highest tenth on `scale`, rounded, in the unit."""

    @property
    def level_names(self) -> dict[str, str]:
        """Class -> what people read. A cohort's middle third is not what a clinic calls normal."""
        if not self.edges:
            return {name: name for name in self.classes}
        low, high = (f"{edge:.4g}" for edge in (self.edges[0], self.edges[-1]))
        names = [f"below {low}", *[f"{low} to {high}"] * (len(self.edges) - 1), f"above {high}"]
        if self.prevalence and all(abs(x - 1 / 3) < 0.07 for x in self.prevalence):
            names = ["lowest third", "middle third", "highest third"]
        return dict(zip(self.classes, names, strict=False))

    def calibration_for(self, epochs: int) -> Calibration:
        return [c for c in self.calibration if c.epochs <= epochs][-1]

    def answer(self, outputs: Floats) -> Estimate:
        """For one person's (epochs, outputs)."""
        fit = self.calibration_for(len(outputs))
        value = interval = None
        if self.edges:
            said = float(self.scale.forward(outputs[:, -1]).mean(dtype=float))
            said = fit.centre + fit.slope * (said - fit.centre)
            reach = np.array([0, -1, 1]) * (fit.radius or 0)
            value, low, high = self.scale.inverse(said + reach).tolist()
            interval = None if fit.radius is None else (low, high)
        # In plain Python, which on three numbers is several times quicker than NumPy.
        if self.edges and fit.spread:
            below = [
                0,
                *((1 + math.tanh((t - said) / fit.spread / 2)) / 2 for t in fit.thresholds),
                1,
            ]
            shares, level = (
                [b - a for a, b in pairwise(below)],
                int(level_of(np.array(value), self.edges)),
            )
        else:
            logits = [sum(x) / len(x) for x in outputs.T.tolist()[: len(self.classes)]]
            odds = [
                prior * math.exp((logit - max(logits)) / fit.temperature)
                for logit, prior in zip(logits, self.prevalence or repeat(1), strict=False)
            ]
            shares, level = [x / sum(odds) for x in odds], odds.index(max(odds))
        probabilities = dict(zip(self.classes, shares, strict=True))
        return Estimate(self.classes[level], probabilities, value, interval)
