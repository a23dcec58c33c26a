"""The 10-20 sites, and the ways that files spell them."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

ELECTRODES = (
    "Fp1", "Fp2", "F3", "F4", "F7", "F8", "Fz", "C3", "C4", "Cz",
    "T3", "T4", "T5", "T6", "P3", "P4", "Pz", "O1", "O2",
)  # fmt: skip

_SPELLINGS = {site.casefold(): site for site in ELECTRODES} | {
    "t7": "T3", "t8": "T4", "p7": "T5", "p8": "T6",
}  # fmt: skip
_SCALP = r"(?:fp|af|fc|ft|cp|tp|po|[fctpoi])(?:z|10|\d)"
_OFF_SCALP = r"(?:[am][12]){1,2}|[am]12|ref\d?|reference|le|re|lm|avg?|average|c?ar|cle|com|gnd|g2"
_LABEL = re.compile(
    rf"(?:eeg[ _:.-]*)?(?P<site>{_SCALP})"
    rf"(?:[ _:/.(-]*(?:eeg[ _]*)?(?P<reference>{_SCALP}|{_OFF_SCALP})\)?)?(?:[ _-]*eeg)?"
)
_BRACKETED_UNIT = re.compile(r"\s*[(\[]\s*([^\W\d_]?v)\s*[)\]]$", re.IGNORECASE)
_COMMON_REFERENCE = 4


@dataclass(frozen=True)
class Derivation:
    """What an EEG label says: a site on the scalp, and what it was measured against."""

    site: str
    reference: str | None

    @property
    def bipolar(self) -> bool:
        return bool(re.fullmatch(_SCALP, (self.reference or "").casefold()))


def site(name: str) -> str | None:
    """Our spelling of a bare electrode name, such as T3 for `t7`."""
    return _SPELLINGS.get(name.strip().casefold())


def split_unit(label: str) -> tuple[str, str]:
    """`Fp1 (uV)` -> `Fp1`, `uV`."""
    found = _BRACKETED_UNIT.search(label)
    return (label[: found.start()], found[1]) if found else (label, "")


@lru_cache(maxsize=512)
def parse_label(label: str) -> Derivation | None:
    text = split_unit(label)[0].casefold().strip(" .'\"\0").replace("\N{EN DASH}", "-")
    found = _LABEL.fullmatch(re.sub(r"(?<=[am][12])[+/](?=[am][12])", "", text))
    if not found:
        return None
    reference = found["reference"]
    return Derivation(_spell(found["site"]), _spell(reference) if reference else None)


def reference_named(text: str | None) -> str | None:
    """As a header's field spells it. Other words may be anything, and are not kept."""
    found = (
        parse_label(f"Cz-{re.sub('(?i)^aver?(ef|age.*)', 'avg', text.strip())}") if text else None
    )
    return found.reference if found else None


def _spell(name: str) -> str:
    return site(name) or name.upper().replace("Z", "z").replace("FP", "Fp")


def assign_electrodes(
    labels: Sequence[str], rename: Mapping[str, str]
) -> tuple[list[Derivation | None], list[str]]:
    """The electrode of each label, if it is one, and notes on those that only look like one."""
    parsed, notes = [parse_label(label) for label in labels], []
    if grid := _grid_letters(labels) & {d.site[0] for d in parsed if d}:
        parsed = [None if d and d.site[0] in grid else d for d in parsed]
        notes.append("Labels such as C3 are positions of a numbered grid here, not 10-20 sites.")
    against = Counter(d.reference for d in parsed if d and d.bipolar)
    if len(against) == 1 and against.total() >= _COMMON_REFERENCE:
        notes.append(f"{next(iter(against))} is taken as the common reference.")
    elif against:
        pairs = [label for label, d in zip(labels, parsed, strict=True) if d and d.bipolar]
        parsed = [None if d and d.bipolar else d for d in parsed]
        notes.append(f"Bipolar pairs are not electrodes: {', '.join(pairs[:6])}.")

    mapping = {label.strip().casefold(): name for label, name in rename.items()}
    chosen = [mapping.get(label.strip().casefold()) for label in labels]
    parsed = [
        Derivation(name, None) if name else d if d and d.site not in chosen else None
        for name, d in zip(chosen, parsed, strict=True)
    ]
    counts = Counter(d.site for d in parsed if d and d.site in ELECTRODES)
    for name in (name for name, count in counts.items() if count > 1):
        rivals = [f"`{x}`" for x, d in zip(labels, parsed, strict=True) if d and d.site == name]
        notes.append(
            f"{' and '.join(rivals)} are each {name}, so none is used. Choose one under "
            "`channels.rename`, or export the file with distinct labels."
        )
    return [d if d and counts[d.site] == 1 else None for d in parsed], notes


def _grid_letters(labels: Sequence[str]) -> set[str]:
    """High-density caps number their holders A1 to A32, B1 to B32, and so on."""
    names = {label.strip().upper().removeprefix("EEG ") for label in labels}
    return {letter for letter in "CFOPT" if {f"{letter}11", f"{letter}13"} <= names}
