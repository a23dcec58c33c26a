"""Results that were sampled at moments of a night."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Series:
    """One target's samples during one recording, in order of time."""

    seconds: tuple[float, ...]
    """From the start of the recording."""
    values: tuple[float, ...]
    beyond: tuple[str | None, ...]
    """`<` or `>` where the value is no more than the assay's or the sensor's limit."""
