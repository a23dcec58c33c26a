"""Age and site. Each moves the EEG and some markers, which so seem to be related."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hypnomark.simulation.mixing import Head, Network

CONFOUNDED = {"Age": ("CHOL", "LDL-C", "TAC"), "Site": ("CA",)}
_YOUNGEST, _OLDEST = 20, 80
_AGEING = ("delta", ("F3", "F4", "P3", "P4", "Fz"))
_MIDLIFE = ("beta", ("F4", "T5", "Pz", "F7"))
_EQUIPMENT = ("gamma", ("Fp1", "Fp2", "T3", "T4", "O1", "O2"))

Covariates = Mapping[str, float | str]


def draw(rng: np.random.Generator, age: bool, site: int | None) -> dict[str, float | str]:
    covariates: dict[str, float | str] = {}
    if age:
        covariates["Age"] = int(rng.integers(_YOUNGEST, _OLDEST + 1))
        covariates["Sex"] = str(rng.choice(["F", "M"]))
    if site is not None:
        covariates["Site"] = f"site {site + 1}"
    return covariates


def on_markers(values: Mapping[str, float], covariates: Covariates) -> dict[str, float]:
    """Cholesterol rises with age, TAC peaks in midlife, and each site has its own calcium assay."""
    moved = dict(values)
    if "Age" in covariates:
        along, midlife = _ages(covariates)
        for name in ("CHOL", "LDL-C"):
            moved[name] += 130 * along
        moved["TAC"] += 0.8 * midlife
    moved["CA"] += 1.2 * _site(covariates)
    return moved


def on_head(head: Head, covariates: Covariates) -> Head:
    networks = list(head.networks)
    if "Age" in covariates:
        along, midlife = _ages(covariates)
        networks += [Network(*_AGEING, 0.8 * along), Network(*_MIDLIFE, 0.7 * midlife)]
    if site := _site(covariates):
        networks.append(Network(*_EQUIPMENT, 0.7 * site))
    return replace(head, networks=tuple(networks))


def _ages(covariates: Covariates) -> tuple[float, float]:
    """From 0 to 1: how old, and how near to the middle."""
    along = (float(covariates["Age"]) - _YOUNGEST) / (_OLDEST - _YOUNGEST)
    return along, 4 * along * (1 - along)


def _site(covariates: Covariates) -> float:
    """0 for the first site, 1 for the second, and in between for the others."""
    number = int(str(covariates.get("Site", "site 1")).split()[-1]) - 1
    return 1 / number if number else 0.0
