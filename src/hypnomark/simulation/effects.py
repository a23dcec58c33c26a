"""The planted effects. They belong to the population, so no seed changes them."""

from dataclasses import dataclass
from itertools import combinations

# The part of the way from background to full coherence that the top of a marker's range reaches.
_STRENGTH_AT_HIGH = 0.75
# Short of 1, where the electrodes would be copies of each other.
_STRONGEST = 0.97


@dataclass(frozen=True)
class Effect:
    """Electrodes that share a source in one band, the stronger the higher the marker."""

    marker: str
    band: str
    electrodes: tuple[str, ...]
    low: float
    high: float
    """`low` to `high` is the marker's range, in its unit: about 90% of people."""

    @property
    def pairs(self) -> tuple[tuple[str, str], ...]:
        """The pairs of electrodes whose coherence follows the marker."""
        return tuple(combinations(self.electrodes, 2))

    def strength(self, value: float, effect_size: float) -> float:
        """Return the effect's strength at a marker's value.

        At 0 coherence stays at its background, and 1 would make it perfect.
        """
        position = max(0.0, (value - self.low) / (self.high - self.low))
        return min(effect_size * _STRENGTH_AT_HIGH * position, _STRONGEST)


# Far-apart electrodes, because volume conduction leaves neighbours no room to rise.
PLANTED = (
    Effect("GLU", "theta", ("F7", "F8", "Cz", "T5", "T6"), low=76, high=106),
    Effect("CPK", "beta", ("Fp1", "C3", "T4", "O1"), low=65, high=215),
    Effect("ADA2", "alpha", ("Fp2", "C4", "T3", "O2"), low=6.9, high=13.1),
)
