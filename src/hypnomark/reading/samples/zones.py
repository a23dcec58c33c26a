"""Time zones, and the nights in which clocks are put forward or back."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from itertools import pairwise
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from hypnomark.errors import InputError
from hypnomark.reading.samples.moments import utc_offset_of

_WIDESPREAD = (
    "Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York", "Australia/Sydney",
    "Pacific/Auckland",
)  # fmt: skip
"""One zone for each of the rules by which most clocks change."""


def zone_named(name: str) -> tzinfo:
    """Return the zone that `--time-zone` names."""
    if (offset := utc_offset_of(name)) is not None:
        return timezone(timedelta(seconds=offset))
    with suppress(ZoneInfoNotFoundError, ValueError, OSError):
        return ZoneInfo(name)
    raise InputError(
        f"--time-zone: `{name}` is unknown. Name a zone such as Europe/Berlin or "
        "America/New_York, or an offset such as +01:00."
    )


@cache
def _zones(widespread: bool) -> list[ZoneInfo]:
    names = available_timezones()
    return [ZoneInfo(name) for name in sorted(names) if name in _WIDESPREAD or not widespread]


def changes_in(first: datetime, last: datetime, *, widespread: bool) -> bool:
    """Return whether clocks changed between two local times, in a widespread zone or in any."""
    return any(
        zone.utcoffset(first) != zone.utcoffset(last.replace(fold=1)) for zone in _zones(widespread)
    )


def is_skipped(local: datetime, zone: tzinfo) -> bool:
    """Return whether a zone's clocks never showed this time, as they were put forward."""
    return in_utc(local, zone) > in_utc(local.replace(fold=1), zone)


def is_repeated(local: datetime, zone: tzinfo) -> bool:
    """Return whether a zone's clocks showed this time twice, as they were put back."""
    return in_utc(local, zone) < in_utc(local.replace(fold=1), zone)


def in_utc(moment: datetime, zone: tzinfo) -> datetime:
    """Return a moment in UTC. One that states no offset is a local time of `zone`."""
    return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).astimezone(UTC)


def steps_back(times: Iterable[datetime]) -> list[int]:
    """Return the indices of the times that are no later than the one before."""
    return [index for index, (a, b) in enumerate(pairwise(times), 1) if b <= a]


def unfolded(times: Sequence[datetime], zone: tzinfo) -> list[datetime | None]:
    """Return one night's local times in UTC. They are in the order in which they were taken.

    A time in the hour that came twice is None, unless the order shows where the clock went back.
    """
    repeated = [k for k, time in enumerate(times) if not time.tzinfo and is_repeated(time, zone)]
    back = steps_back(times[k] for k in repeated)
    instants: list[datetime | None] = [in_utc(time, zone) for time in times]
    for position, index in enumerate(repeated):
        if len(back) != 1:
            instants[index] = None
        elif position >= back[0]:
            instants[index] = in_utc(times[index].replace(fold=1), zone)
    return instants
