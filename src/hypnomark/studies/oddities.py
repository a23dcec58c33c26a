"""Which recordings look unlike the others of their study, and how."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from hypnomark.foundation.arrays import Floats
from hypnomark.measures import MEASURES
from hypnomark.models.night.summary import Summary

_FEWEST = 8
"""With fewer recordings than this, none is called unusual."""
_DEVIATIONS = 5
_LEAST_SPREADS = {
    "total_power": 0.25,
    "relative_delta": 0.2,
    "relative_beta": 0.3,
    "aperiodic_slope": 0.12,
}
"""Lower limits of the spread, so that a very uniform cohort does not make a small gap large.

All but the slope's are on a log scale.
"""
_LEAST_CORRELATION_SPREAD = 0.06


def oddities(summaries: Mapping[str, Summary], electrodes: Sequence[str]) -> dict[str, list[str]]:
    """Return, for each recording, the ways in which it is an outlier.

    Each is compared in one stage, with the others that have that stage.
    """
    reasons: dict[str, list[str]] = {name: [] for name in summaries}
    stage_of = {name: _compared_stage(summary) for name, summary in summaries.items()}
    for stage in set(stage_of.values()):
        traits: dict[tuple[str, float], dict[str, Floats]] = defaultdict(dict)
        for name, summary in summaries.items():
            for trait, values in _traits(summary, stage).items():
                traits[trait][name] = values
        for (title, least_spread), by_name in traits.items():
            if len(by_name) < _FEWEST:
                continue
            z_scores = _scores(np.array(list(by_name.values())), least_spread)
            for name, scores in zip(by_name, z_scores, strict=True):
                if stage_of[name] == stage:
                    reasons[name] += _describe(scores, f"{title} in {stage}", electrodes)
    return reasons


def _compared_stage(summary: Summary) -> str:
    """Return N2, or else the stage with the most epochs."""
    if "N2" in summary.epochs:
        return "N2"
    return max(summary.epochs, key=lambda stage: summary.epochs[stage])


def _describe(scores: Floats, trait: str, electrodes: Sequence[str]) -> list[str]:
    """Return a phrase for the electrodes at which a trait is high, and one for where it is low."""
    phrases = []
    for direction, is_far in (("high", scores > _DEVIATIONS), ("low", scores < -_DEVIATIONS)):
        if is_far.all() and is_far.size > 1:
            phrases.append(f"{direction} {trait} at every electrode")
        elif is_far.any():
            phrases.append(f"{direction} {trait} at {', '.join(np.array(electrodes)[is_far])}")
    return phrases


def _traits(summary: Summary, stage: str) -> dict[tuple[str, float], Floats]:
    """Return each trait's value at each electrode, keyed by the trait's title and least spread."""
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
    """Return robust z-scores, in which outliers do not inflate the spread."""
    deviations = rows - np.median(np.nan_to_num(rows), axis=0)
    spread = 1.4826 * np.median(np.abs(np.nan_to_num(deviations)), axis=0)
    return deviations / np.maximum(spread, least)
