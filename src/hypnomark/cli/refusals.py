"""Say each reason for refusing files once, with how many it holds for and the command to run."""

import re
import shlex
import sys
from collections.abc import Sequence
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


def tell_refusals(refusals: Sequence[str]) -> None:
    by_reason: dict[str, list[str]] = {}
    for refusal in refusals:
        cause = refusal.partition(": ")[2].partition("\n")[0]
        # Names of files and counts differ from one to the next.
        by_reason.setdefault(
            re.sub(r"\S+\.\w{2,6}\b|(?<![A-Za-z])-?\d[\d., -]*", "", cause), []
        ).append(refusal)
    for first, *others in by_reason.values():
        if not others:
            tell(f"Refused: {first}")
            continue
        names = ", ".join(Path(refusal.partition(": ")[0]).name for refusal in others)
        tell(f"Refused {1 + len(others)} files for one reason. The first is {first}")
        tell(f"  The others: {names}")
        if option := next((x for x in re.findall(r"--[a-z-]+", first) if x in _MENDING), None):
            given = [x for k, x in enumerate(sys.argv[1:]) if option not in (x, sys.argv[k])]
            tell(
                f"  To mend it: hypnomark {shlex.join(given)} {option} {_MENDING[option]}".rstrip()
            )
