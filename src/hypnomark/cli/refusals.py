"""Say each reason for refusing files once, with how many it holds for and the command to run."""

import re
import shlex
import sys
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from hypnomark.cli.options import tell

_MENDING = {
    "--stage-codes": "TABLE",
    "--stage-times": "HOW",
    "--participant-pattern": "REGEX",
    "--sfreq": "HZ",
    "--channels": "A,B,...",
    "--reassign": "",
}
"""The options that a refusal may ask for, each with the placeholder of its value."""
_FILE_NAMES_AND_NUMBERS = re.compile(r"\S+\.\w{2,6}\b|(?<![A-Za-z])-?\d[\d., -]*")


def tell_refusals(refusals: Sequence[str]) -> None:
    """Print the refusals, grouped by their reason."""
    # This reads the wording on purpose. It only shortens the display, where messages that read
    # alike belong together, and one type of error covers many reasons. A reworded message can
    # change the grouping or the suggested command, but never which files are refused.
    by_reason: dict[str, list[str]] = {}
    for refusal in refusals:
        cause = refusal.partition(": ")[2].partition("\n")[0]
        reason = _FILE_NAMES_AND_NUMBERS.sub("", cause)
        by_reason.setdefault(reason, []).append(refusal)
    for first, *others in by_reason.values():
        if not others:
            tell(f"Refused: {first}")
            continue
        names = ", ".join(Path(refusal.partition(": ")[0]).name for refusal in others)
        tell(f"Refused {1 + len(others)} files for one reason. The first is {first}")
        tell(f"  The others: {names}")
        options = [option for option in re.findall(r"--[a-z-]+", first) if option in _MENDING]
        if options:
            tell(f"  To mend it: {_command_with(options[0])}")


def _command_with(option: str) -> str:
    """Return the command that was run, with this option at its end and nowhere else."""
    arguments = [
        argument
        for previous, argument in pairwise(sys.argv)
        if argument != option and previous != option
    ]
    return f"hypnomark {shlex.join(arguments)} {option} {_MENDING[option]}".rstrip()
