"""What the labels of public cohorts and some caps mean, where they do not say so themselves."""

from collections.abc import Iterable, Mapping

from hypnomark.core.electrodes import channel_name, device_label, split_reference
from hypnomark.errors import suggest

_BIOSEMI_32 = (
    "Fp1 AF3 F7 F3 FC1 FC5 T7 C3 CP1 CP5 P7 P3 Pz PO3 O1 Oz "
    "O2 PO4 P4 P8 CP6 CP2 C4 T8 FC6 FC2 F4 F8 AF4 Fp2 Fz Cz"
)
_BIOSEMI_64 = (
    "Fp1 AF7 AF3 F1 F3 F5 F7 FT7 FC5 FC3 FC1 C1 C3 C5 T7 TP7 "
    "CP5 CP3 CP1 P1 P3 P5 P7 P9 PO7 PO3 O1 Iz Oz POz Pz CPz "
    "Fpz Fp2 AF8 AF4 AFz Fz F2 F4 F6 F8 FT8 FC6 FC4 FC2 FCz Cz "
    "C2 C4 C6 T8 TP8 CP6 CP4 CP2 P2 P4 P6 P8 P10 PO8 PO4 O2"
)


def _by_holder(sites: str) -> dict[str, str]:
    """Return the sites of a BioSemi cap by their holders, A1 to A32 and then B1 to B32."""
    holders = (f"{letter}{number}" for letter in "AB" for number in range(1, 33))
    return dict(zip(holders, map(channel_name, sites.split()), strict=False))


PRESETS: Mapping[str, Mapping[str, str]] = {
    "shhs": {"EEG": "C4-A1", "EEG2": "C3-A2"},
    "mesa": {"EEG1": "Fz-Cz", "EEG2": "Cz-Oz", "EEG3": "C4-M1"},
    # These cohorts' labels say what they are.
    "mros": {},
    "sleep-edf": {},
    "cap": {},
    "biosemi32": _by_holder(_BIOSEMI_32),
    "biosemi64": _by_holder(_BIOSEMI_64),
}
"""A preset's name -> its entries for `channels.rename`."""


def preset_name(text: str) -> str:
    """Return our spelling of a preset's name, or raise a `ValueError`."""
    name = text.strip().casefold()
    if name not in PRESETS:
        raise ValueError(f"`{text}` is not a preset. {suggest(text, PRESETS)}")
    return name


def with_preset(rename: Mapping[str, str], preset: str | None) -> dict[str, str]:
    """Return a preset's entries and the user's own, which replace any for that label or name."""
    labels = {device_label(label) or label.strip().upper() for label in rename}
    electrodes = {split_reference(name)[0] for name in rename.values()}
    kept = {
        label: name
        for label, name in (PRESETS[preset] if preset else {}).items()
        if label not in labels and split_reference(name)[0] not in electrodes
    }
    return kept | dict(rename)


def presets_for(names: Iterable[str]) -> list[str]:
    """Return the presets that give a meaning to any of these own labels."""
    wanted = set(names)
    return [preset for preset, entries in PRESETS.items() if not wanted.isdisjoint(entries)]
