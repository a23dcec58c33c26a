"""The 10-20 sites, and the ways that files spell them."""

import re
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
    """Return our spelling of a bare electrode name, such as T3 for `t7`, or None if unknown."""
    return _SPELLINGS.get(name.strip().casefold())


def split_unit(label: str) -> tuple[str, str]:
    """Return a label and the unit in its brackets, as `Fp1` and `uV` for `Fp1 (uV)`."""
    match = _BRACKETED_UNIT.search(label)
    return (label[: match.start()], match[1]) if match else (label, "")


@lru_cache(maxsize=512)
def parse_label(label: str) -> Derivation | None:
    """Return the site and the reference in an EEG label, or None for any other label."""
    text = split_unit(label)[0].casefold().strip(" .'\"\0").replace("\N{EN DASH}", "-")
    match = _LABEL.fullmatch(re.sub(r"(?<=[am][12])[+/](?=[am][12])", "", text))
    if not match:
        return None
    reference = match["reference"]
    return Derivation(_spell(match["site"]), _spell(reference) if reference else None)


def reference_named(text: str | None) -> str | None:
    """Return the reference that a header's field names, or None for any other words."""
    if not text:
        return None
    reference = re.sub("(?i)^aver?(ef|age.*)", "avg", text.strip())
    derivation = parse_label(f"Cz-{reference}")
    return derivation.reference if derivation else None


def _spell(name: str) -> str:
    return site(name) or name.upper().replace("Z", "z").replace("FP", "Fp")


def assign_electrodes(
    labels: Sequence[str], rename: Mapping[str, str]
) -> tuple[list[Derivation | None], list[str]]:
    """Return each label's electrode or None, and notes on labels that only look like electrodes.

    `rename` maps labels to electrodes, and goes before what the labels say.
    """
    notes = []
    parsed = {k: derivation for k, label in enumerate(labels) if (derivation := parse_label(label))}
    if grid := _grid_letters(labels) & {derivation.site[0] for derivation in parsed.values()}:
        parsed = {
            k: derivation for k, derivation in parsed.items() if derivation.site[0] not in grid
        }
        notes.append("Labels such as C3 are positions of a numbered grid here, not 10-20 sites.")

    bipolar = [k for k, derivation in parsed.items() if derivation.bipolar]
    references = {parsed[k].reference for k in bipolar}
    if len(references) == 1 and len(bipolar) >= _COMMON_REFERENCE:
        notes.append(f"{references.pop()} is taken as the common reference.")
    elif bipolar:
        for k in bipolar:
            del parsed[k]
        listed = ", ".join(labels[k] for k in bipolar[:6])
        notes.append(f"Bipolar pairs are not electrodes: {listed}.")

    mapping = {label.strip().casefold(): name for label, name in rename.items()}
    renamed = [mapping.get(label.strip().casefold()) for label in labels]
    claims: dict[str, dict[int, Derivation]] = {}
    for k, name in enumerate(renamed):
        if name:
            claims.setdefault(name, {})[k] = Derivation(name, None)
        elif k in parsed and parsed[k].site not in renamed:
            claims.setdefault(parsed[k].site, {})[k] = parsed[k]

    assigned: dict[int, Derivation] = {}
    for electrode, channels in claims.items():
        if electrode not in ELECTRODES:
            continue
        if len(channels) == 1:
            assigned |= channels
        else:
            rivals = " and ".join(f"`{labels[k]}`" for k in channels)
            notes.append(
                f"{rivals} are each {electrode}, so none is used. Choose one under "
                "`channels.rename`, or export the file with distinct labels."
            )
    return [assigned.get(k) for k in range(len(labels))], notes


def _grid_letters(labels: Sequence[str]) -> set[str]:
    """Return the letters that number a high-density cap's holders, as C does in C1 to C32."""
    names = {label.strip().upper().removeprefix("EEG ") for label in labels}
    return {letter for letter in "CFOPT" if {f"{letter}11", f"{letter}13"} <= names}
