"""Bring samples to microvolts, and notice when the stated unit cannot be right."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from statistics import median

import numpy as np

from hypnomark.errors import InputError, UnitWarning
from hypnomark.foundation.arrays import Floats

_MICROVOLTS = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}
# Micro in Latin-1, in UTF-8 and Shift JIS read as Latin-1, and in the DOS code page.
_MICRO = re.compile("^(micro|\xb5|\u03bc|\xc2\xb5|\xce\xbc|\x83\xca|\xe6)")
_PLAUSIBLE = (0.2, 5000.0)
_PLAUSIBLE_SPO2 = (50.0, 101.0)


@lru_cache(maxsize=32)
def parse_unit(text: str) -> float | None:
    """Return the microvolts in one such unit, or None if the text is no voltage."""
    word = _MICRO.sub("u", re.sub("^[Mm](?:icro|ICRO)", "u", text.strip())).casefold()
    word = re.sub(r"volts?$", "v", word).replace("milli", "m").replace("nano", "n")
    return {unit.casefold(): factor for unit, factor in _MICROVOLTS.items()}.get(word)


def unit_factors(
    stated: Sequence[str], sample: dict[int, Floats], override: str | None
) -> tuple[list[float], list[str]]:
    """Return each channel's factor to microvolts, and warnings about the unit.

    `stated` holds the file's units, `sample` some values of each EEG channel, and `override` is
    `--unit`.
    """
    if override is not None:
        if (factor := parse_unit(override)) is None:
            raise InputError(f"--unit: `{override}` is unknown. Choose from: V, mV, uV, nV.")
        return [factor] * len(stated), []
    factors = [parse_unit(text) for text in stated]
    notes = []
    spreads = {index: _spread(values) for index, values in sample.items()}
    spreads = {index: spread for index, spread in spreads.items() if spread > 0}
    guess = "uV"
    if unknown := [spread for index, spread in spreads.items() if factors[index] is None]:
        typical = median(unknown)
        if typical < 1e-3:
            guess = "V"
        elif typical < 0.5:
            guess = "mV"
        notes.append(
            f"No known unit is stated; the amplitude suggests {guess}. If not, give --unit."
        )
    if known := [spread * f for index, spread in spreads.items() if (f := factors[index])]:
        typical = median(known)
        if not _PLAUSIBLE[0] < typical < _PLAUSIBLE[1]:
            notes.append(
                f"In the stated unit the EEG varies by about {typical:.1g} uV, which is "
                "implausible. If the unit is wrong, give --unit."
            )
    return [factor or _MICROVOLTS[guess] for factor in factors], [*map(UnitWarning, notes)]


def percent_factor(stated: str, pieces: Sequence[Floats]) -> float:
    """Return the factor that brings SpO2 to percent, judged by its unit and some of its values.

    Some files hold a fraction, and MNE divides by a million whatever a header calls microvolts.
    """
    if "%" in stated or not pieces:
        return 1.0
    values = np.concatenate(pieces).astype(float)
    highest = values[np.isfinite(values)].max(initial=0.0)
    low, high = _PLAUSIBLE_SPO2
    return next((factor for factor in (100.0, 1e3, 1e6) if low < highest * factor < high), 1.0)


def _spread(values: Floats) -> float:
    """Return an estimate of the standard deviation that a few artefacts do not move."""
    finite = np.sort(values[:: max(1, values.size // 200)])
    if finite.size and not math.isfinite(float(finite[-1]) - float(finite[0])):
        finite = finite[np.isfinite(finite)]
    sixth = finite.size // 6
    return (float(finite[-1 - sixth]) - float(finite[sixth])) / 2 if finite.size else 0.0
