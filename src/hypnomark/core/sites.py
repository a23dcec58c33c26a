"""The places on the head that have a standard name."""

ELECTRODES = (
    "Fp1", "Fp2", "F3", "F4", "F7", "F8", "Fz", "C3", "C4", "Cz",
    "T3", "T4", "T5", "T6", "P3", "P4", "Pz", "O1", "O2",
)  # fmt: skip
"""The 19 sites of the 10-20 system."""
MASTOIDS = ("M1", "M2", "A1", "A2")
"""The mastoids, and the ear lobes that serve in their place."""
OLDER_NAMES = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}
"""The four sites that the 10-10 system renamed, and the 10-20 names by which we know them."""

# The rows of the 10-05 system from front to back. Some change their letters from column 7 outwards.
_ROWS = (
    "AFp", "AF", "AFF", "F", "FFC", "FC", "FCC", "C", "CCP", "CP", "CPP", "P", "PPO", "PO", "POO",
)  # fmt: skip
_SHORT_ROWS = ("Fp", "O", "OI", "I")
_FIRST_TEMPORAL_COLUMN = 7
_OUTSIDE_THE_ROWS = ("T1", "T2", "O9", "O10", "Nz")


def _row(letters: str, columns: int) -> list[str]:
    """Return a row's sites: the midline, each column, and those halfway between (`h`)."""
    sites = [f"{letters}z"]
    for column in range(1, columns + 1):
        prefix = letters.replace("C", "T") if column >= _FIRST_TEMPORAL_COLUMN else letters
        sites += [f"{prefix}{column}", f"{prefix}{column}h"]
    return sites


SCALP_SITES = tuple(
    OLDER_NAMES.get(name, name)
    for name in (
        *(name for letters in _ROWS for name in _row(letters, 10)),
        *(name for letters in _SHORT_ROWS for name in _row(letters, 2)),
        *_OUTSIDE_THE_ROWS,
    )
)
"""The sites of the 10-05 system, and a few more that caps commonly have."""
