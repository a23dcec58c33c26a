"""Pieces of sentences that several messages about an answer share."""

from collections.abc import Sequence


def first_few(names: Sequence[str], most: int) -> str:
    """Join the first `most` names with commas, and count the rest: `a, b and 3 more`."""
    text = ", ".join(names[:most])
    if len(names) > most:
        text += f" and {len(names) - most} more"
    return text


def input_name(kind: str) -> str:
    """Return what a model of this kind reads, as a sentence names it."""
    return "the table" if kind == "table" else "the EEG"
