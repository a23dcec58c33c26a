"""An answer's courses as the rows of a CSV file."""

from collections.abc import Iterator

from hypnomark.prediction.answers import Answer
from hypnomark.prediction.trust import SHAPE_ONLY

COLUMNS = (
    "file", "target", "seconds", "value", "low", "high", "unit", "knows", "anchored", "model",
    "version", "validated", "trust", "notice",
)  # fmt: skip


def course_rows(answer: Answer) -> Iterator[tuple[object, ...]]:
    """Yield the header, and a row for each epoch of each course. A gap has empty values.

    An anchor gives no level to the rows before it, so they have the trust of a curve without one.
    """
    yield COLUMNS
    for course in answer.courses:
        file = answer.sources[course.source].recordings[0]
        for point in zip(course.seconds, course.values, course.low, course.high, strict=True):
            is_anchored = course.anchor is not None and point[0] >= course.anchor.seconds
            validated, tag = course.trust.validated, course.trust.tag
            if validated and course.knows == "shape" and not is_anchored:
                validated, tag = False, SHAPE_ONLY
            yield (
                file, course.target, *point, course.unit, course.knows, str(is_anchored).lower(),
                course.model.name, course.model.version, str(validated).lower(), tag, answer.notice,
            )  # fmt: skip
