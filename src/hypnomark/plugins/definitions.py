"""The decorators that declare what a plug-in's function is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

Function = Callable[..., Any]


@dataclass(frozen=True)
class Definition:
    """A decorated function. It can still be called, as in its own package's tests."""

    function: Function

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.function(*arguments, **keywords)


@dataclass(frozen=True)
class MeasureDefinition(Definition):
    """What `measure` makes of a function."""

    title: str
    unit: str
    needs_gain: bool
    log: bool


@dataclass(frozen=True)
class LearnerDefinition(Definition):
    """What `regressor` and `classifier` make of a function."""

    learns_numbers: bool


def measure(
    title: str, *, unit: str = "", needs_gain: bool = True, log: bool = False
) -> Callable[[Function], MeasureDefinition]:
    """Declare `function(samples, sfreq)` to be a measure of one epoch, to be averaged by stage.

    `samples` is (electrodes, samples) in microvolts, in the order and at the rate of the study's
    contract, before any cleaning. The function returns one number for each electrode, with NaN
    where the epoch has none.

    Args:
        title: What tables and reports call it, such as "line length".
        unit: The unit of its values.
        needs_gain: Whether it changes with the signal's amplitude. If so, a recording that is not
            known to be in true microvolts lacks it.
        log: Whether to average and model it as its logarithm. It must then be above zero.
    """
    if not isinstance(title, str):
        raise TypeError('`measure` needs a title, as in `@measure("line length")`.')
    return lambda function: MeasureDefinition(function, title, unit, needs_gain, log)


def regressor(function: Function) -> LearnerDefinition:
    """Declare `function(inputs, values, weights, seed)` to be a learner of numbers.

    `inputs` is (rows, columns), standardised and without missing cells. `values` is standardised
    too, and `weights` makes each person count the same. The function returns a fitted scikit-learn
    linear model, decision tree or forest.
    """
    return LearnerDefinition(function, learns_numbers=True)


def classifier(function: Function) -> LearnerDefinition:
    """Declare `function(inputs, classes, weights, seed)` to be a learner of categories.

    It is like a `regressor`, but `classes` holds whole numbers from zero, and `weights` also makes
    each class count the same.
    """
    return LearnerDefinition(function, learns_numbers=False)
