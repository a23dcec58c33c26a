"""Which recordings look unlike the others of their study, and how."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from hypnomark.foundation.arrays import Floats
from hypnomark.measures import MEASURES
from hypnomark.models.night.summary import Summary

_FEWEST, _DEVIATIONS = 8, 5
_LEAST_SPREADS = {
    "total_power": 0.25,
    "relative_delta": 0.2,
    "relative_beta": 0.3,
    "aperiodic_slope": 0.12,
}
"""Of the logs, but for the slope. A cohort that is very alike must not make a small gap large."""
_LEAST_CORRELATION_SPREAD = 0.06


def oddities(summaries: Mapping[str, Summary], electrodes: Sequence[str]) -> dict[str, list[str]]:
    """Recording -> reasons. Each is compared in one stage, with the others that have that stage."""
    found: dict[str, list[str]] = {name: [] for name in summaries}
    compared = {
        name: "N2" if "N2" in own.epochs else max(own.epochs, key=own.epochs.__getitem__)
        for name, own in summaries.items()
    }
    for stage in set(compared.values()):
        traits: dict[tuple[str, float], dict[str, Floats]] = defaultdict(dict)
        for name, summary in summaries.items():
            for trait, values in _traits(summary, stage).items():
                traits[trait][name] = values
        for (title, least), by_name in traits.items():
            if len(by_name) < _FEWEST:
                continue
            for name, scores in zip(
                by_name, _scores(np.array([*by_name.values()]), least), strict=True
            ):
                for word, far in (("high", scores > _DEVIATIONS), ("low", scores < -_DEVIATIONS)):
                    if far.any() and compared[name] == stage:
                        sites = ", ".join(np.array(electrodes)[far])
                        where = "every electrode" if far.all() and far.size > 1 else sites
                        found[name].append(f"{word} {title} in {stage} at {where}")
    return found


def _traits(summary: Summary, stage: str) -> dict[tuple[str, float], Floats]:
    """Its title and least spread -> a value for each electrode."""
    traits = {}
    for stem, least in _LEAST_SPREADS.items():
        if (name := f"{stem}_{stage}") in summary.values:
            values, measure = summary.values[name][0], MEASURES[name]
            traits[measure.title, least] = np.log(values + 1e-30) if measure.log else values
    if stage in summary.epochs and len(broad := summary.covariances[stage].sum(axis=0)) > 1:
        sizes = np.sqrt(np.diagonal(broad))
        mean = ((broad / np.outer(sizes, sizes)).sum(axis=1) - 1) / (len(broad) - 1)
        traits["correlation with the other electrodes", _LEAST_CORRELATION_SPREAD] = mean
    return traits


def _scores(rows: Floats, least: float) -> Floats:
    """Robust z-scores, so that the odd nights do not hide themselves."""
    deviations = rows - np.median(np.nan_to_num(rows), axis=0)
    spread = 1.4826 * np.median(np.abs(np.nan_to_num(deviations)), axis=0)
    return deviations / np.maximum(spread, least)
