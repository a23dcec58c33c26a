"""A recording as the alignment of samples sees it, and what is known of its start."""

from dataclasses import dataclass
from datetime import datetime

from hypnomark.reading.samples.moments import Moment

_LAST_PLACEHOLDER_YEAR = 1985
"""Anonymisers write 1985-01-01, or move the date to before that."""
STATE_THE_START = (
    "State what the samples' clock showed when the recording began, as in `2024-03-05 22:41`, in "
    "a column `Recording start` of the sheet or a column `start` of manifest.csv."
)


@dataclass(frozen=True)
class Night:
    """One of a participant's recordings."""

    key: str
    name: str
    """What messages call it."""
    seconds: float
    start: Moment | None
    is_stated: bool = False
    """Whether a person stated the start, so that it is not just the header's."""


def start_in_header(start: datetime | None) -> Moment | None:
    """Return what can be believed of a header's start.

    Midnight to the second is what anonymisers and converters write, and so counts as unknown.
    """
    if start is None:
        return None
    moment = Moment.of(start)
    if not moment.seconds:
        return None
    if start.year <= _LAST_PLACEHOLDER_YEAR or (start.year, start.month, start.day) == (2000, 1, 1):
        return Moment(moment.seconds)
    return moment
