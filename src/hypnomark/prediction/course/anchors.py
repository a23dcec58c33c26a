"""Read the measured sample that anchors a course, and check that it fits the models."""

import math
from collections.abc import Sequence

from hypnomark.errors import InputError
from hypnomark.prediction.answers import Anchor
from hypnomark.prediction.course.model import CourseModel

GivenAnchor = Anchor | tuple[float, float] | str
"""Seconds from the recording's start and a value, as a pair or as the text `SECONDS=VALUE`."""


def anchor_for(models: Sequence[CourseModel], given: GivenAnchor) -> Anchor:
    """Return the anchor, or raise unless it is a possible sample of the models' one target."""
    anchor = _parsed(given)
    targets = list(dict.fromkeys(model.recipe.target for model in models))
    if not targets:
        raise InputError("An anchor sets the level of a course, and no course model is asked.")
    if len(targets) > 1:
        raise InputError(
            f"An anchor is a sample of one target, and {', '.join(targets)} have a course. "
            "Name its target with --target."
        )
    if anchor.value <= 0 and any(model.recipe.scale.log for model in models):
        raise InputError(
            f"The anchor is {anchor.value:g}, but {targets[0]} is modelled as a logarithm. "
            "Give a measured value above zero."
        )
    return anchor


def _parsed(given: GivenAnchor) -> Anchor:
    parts: Sequence[str | float]
    if isinstance(given, Anchor):
        parts = (given.seconds, given.value)
    else:
        parts = given.split("=") if isinstance(given, str) else given
    try:
        seconds, value = map(float, parts)
    except (TypeError, ValueError):
        seconds = value = math.nan
    if not (0 <= seconds < math.inf and math.isfinite(value)):
        raise InputError(
            "An anchor is two numbers: the seconds from the recording's start to the sample, which "
            "cannot be negative, and its value in the target's unit. An example is 5400=12.5."
        )
    return Anchor(seconds=seconds, value=value)
