"""The 10-20 sites, and the ways that files spell them."""

ELECTRODES = (
    "Fp1", "Fp2", "F3", "F4", "F7", "F8", "Fz", "C3", "C4", "Cz",
    "T3", "T4", "T5", "T6", "P3", "P4", "Pz", "O1", "O2",
)  # fmt: skip

_SPELLINGS = {site.casefold(): site for site in ELECTRODES} | {
    "t7": "T3", "t8": "T4", "p7": "T5", "p8": "T6",
}  # fmt: skip


def site(name: str) -> str | None:
    """Our spelling of a bare electrode name, such as T3 for `t7`."""
    return _SPELLINGS.get(name.strip().casefold())
