"""High-density nets, whose labels number the holders and name no site."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from hypnomark.core.electrodes import Derivation, any_site, parse_holder, parse_label

_EGI_CAPS = {
    32: ("GSN-HydroCel-32", "GSN-HydroCel-32"),
    64: ("GSN-HydroCel-64_1.0", "GSN-HydroCel-65_1.0"),
    128: ("GSN-HydroCel-128", "GSN-HydroCel-129"),
    256: ("GSN-HydroCel-256", "GSN-HydroCel-257"),
}
"""A net's size -> MNE's montages without and with the vertex."""
_BIOSEMI_CAPS = {"ABCD": "biosemi128", "ABCDE": "biosemi160", "ABCDEFGH": "biosemi256"}
_LEAST_SHARE = 0.6
"""With fewer of a net's holders, a file could as well be part of a larger net."""


@dataclass(frozen=True)
class Net:
    """The letters that number a net's holders. A recording without a net has none."""

    letters: frozenset[str] = field(default_factory=frozenset)
    cap: str | None = None
    """The name of MNE's montage for it, if there is one."""

    @property
    def hides_sites(self) -> bool:
        """Whether some of its holders are labelled like sites, as BioSemi's C3 is."""
        return not self.letters.isdisjoint("CFOPT")

    def covers(self, label: str) -> bool:
        """Return whether a label is one of this net's holders, whatever else it looks like."""
        derivation = parse_holder(label) or parse_label(label)
        if derivation is None:
            return False
        return derivation.site[0] in self.letters and derivation.site[1:].isdecimal()

    def holder(self, label: str) -> Derivation | None:
        """Return the holder's name, or None if only a cap could tell it from a site's name."""
        holder = parse_holder(label)
        if holder and not self.cap and holder.site[0] in "CF" and any_site(holder.site):
            return None
        return holder


def net_of(labels: Sequence[str]) -> Net:
    """Return the net that a recording's labels belong to."""
    holders = {holder.site for label in labels if (holder := parse_holder(label))}
    names = holders | {label.strip().upper().removeprefix("EEG ") for label in labels}
    # No site has the number 11 or 13.
    letters = "".join(x for x in "ABCDEFGHOPT" if {f"{x}11", f"{x}13"} <= names)
    if letters not in ("", "E"):
        return Net(frozenset(letters), _BIOSEMI_CAPS.get(letters))
    numbers = [int(name[1:]) for name in holders if name[0] == "E"]
    if max(numbers, default=0) <= 2:  # E1 and E2 alone are the eyes.
        return Net()
    size = next(size for size in _EGI_CAPS if max(numbers) <= size + 1)
    if len(numbers) < _LEAST_SHARE * size:
        return Net(frozenset("E"))
    without_vertex, with_vertex = _EGI_CAPS[size]
    has_vertex = max(numbers) > size or any(
        (derivation := parse_label(label)) and derivation.site == "Cz" for label in labels
    )
    return Net(frozenset("E"), with_vertex if has_vertex else without_vertex)
