"""What EEG was measured against, and when two spellings mean the same reference."""

import re

LINKED_MASTOIDS = "M1M2"
AVERAGE = "AVG"
_SPELLINGS = {
    "M1": re.compile("[AM]1"),
    "M2": re.compile("[AM]2"),
    LINKED_MASTOIDS: re.compile("[AM]1[AM]?2|[AM]2[AM]1"),
    AVERAGE: re.compile("AVG?|AVERAGE|C?AR"),
}
_AMPLIFIER_INPUT = re.compile(r"V?REF\d?|REFERENCE|COM|GND|G2")


def standard_reference(name: str) -> str:
    """Return one spelling for references that count as the same, such as M2 for A2."""
    for standard, spellings in _SPELLINGS.items():
        if spellings.fullmatch(name.upper()):
            return standard
    return name


def real_reference(name: str | None) -> str | None:
    """Return the standard spelling of a reference, or None if it is not stated.

    A word such as `Ref` names the amplifier's input, and does not say where its electrode sat.
    """
    if name is None or _AMPLIFIER_INPUT.fullmatch(name.upper()):
        return None
    return standard_reference(name)
