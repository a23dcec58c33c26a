"""Age and site. Each moves the EEG and some markers, which so seem to be related."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hypnomark.simulation.mixing import HeadModel, SharedSource

CONFOUNDED = {"Age": ("CHOL", "LDL-C", "TAC"), "Site": ("CA",)}
_YOUNGEST, _OLDEST = 20, 80
_AGEING = ("delta", ("F3", "F4", "P3", "P4", "Fz"))
_MIDLIFE = ("beta", ("F4", "T5", "Pz", "F7"))
_EQUIPMENT = ("gamma", ("Fp1", "Fp2", "T3", "T4", "O1", "O2"))

Covariates = Mapping[str, float | str]


def draw(rng: np.random.Generator, age: bool, site: int | None) -> dict[str, float | str]:
    """Draw a person's covariates: an age and a sex if `age`, and a site if one is given."""
    covariates: dict[str, float | str] = {}
    if age:
        covariates["Age"] = int(rng.integers(_YOUNGEST, _OLDEST + 1))
        covariates["Sex"] = str(rng.choice(["F", "M"]))
    if site is not None:
        covariates["Site"] = f"site {site + 1}"
    return covariates


def on_markers(values: Mapping[str, float], covariates: Covariates) -> dict[str, float]:
    """Return the markers as age and site shift them.

    Cholesterol rises with age, TAC peaks in midlife, and each site has its own calcium assay.
    """
    moved = dict(values)
    if "Age" in covariates:
        ageing, midlife = _ages(covariates)
        for name in ("CHOL", "LDL-C"):
            moved[name] += 130 * ageing
        moved["TAC"] += 0.8 * midlife
    moved["CA"] += 1.2 * _site(covariates)
    return moved


def on_head(head: HeadModel, covariates: Covariates) -> HeadModel:
    """Return the head with the sources that age and the site's equipment add to its EEG."""
    sources = list(head.shared_sources)
    if "Age" in covariates:
        ageing, midlife = _ages(covariates)
        sources += [SharedSource(*_AGEING, 0.8 * ageing), SharedSource(*_MIDLIFE, 0.7 * midlife)]
    if site := _site(covariates):
        sources.append(SharedSource(*_EQUIPMENT, 0.7 * site))
    return replace(head, shared_sources=tuple(sources))


def _ages(covariates: Covariates) -> tuple[float, float]:
    """Return how old a person is, and how near to middle age, each from 0 to 1."""
    ageing = (float(covariates["Age"]) - _YOUNGEST) / (_OLDEST - _YOUNGEST)
    return ageing, 4 * ageing * (1 - ageing)


def _site(covariates: Covariates) -> float:
    """Return the size of a site's effect: 0 at the first, 1 at the second, and less at others."""
    number = int(str(covariates.get("Site", "site 1")).split()[-1]) - 1
    return 1 / number if number else 0.0
