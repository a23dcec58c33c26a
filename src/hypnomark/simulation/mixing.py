"""How independent sources reach the electrodes in each band. This alone sets coherence.

A mixing is (bands, electrodes, sources) with rows of unit length, so that the product of two rows
is the coherency of their electrodes.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from hypnomark.core.electrodes import ELECTRODES
from hypnomark.features import BANDS
from hypnomark.foundation.arrays import Floats
from hypnomark.simulation.scalp import POSITIONS

# Set so that coherence has the level and spreads of real waking EEG: see docs/simulation.md.
_REACH = np.array([0.60, 0.61, 0.54, 0.51, 0.53])
"""By band, the distance on the scalp's map over which a source fades by a factor of e."""
_REACH_BETWEEN_PEOPLE = 0.08
_REACH_BETWEEN_BANDS = np.array([0.09, 0.06, 0.02, 0.03, 0.09])
_REACH_BETWEEN_EPOCHS = np.array([0.06, 0.05, 0.06, 0.04, 0.08])
_PLACEMENT = 0.07
_WEIGHT_BETWEEN_PEOPLE = 0.25
_WEIGHT_BETWEEN_EPOCHS = np.array([0.2, 0.1, 0.15, 0.1, 0.2])
_BETWEEN_NIGHTS = 0.5
"""The spread between nights, as a share of that between people. It is assumed, not calibrated."""
_ESTIMATION_ERROR = 0.03
"""The standard error of one epoch's coherence in a band."""
_PERSONAL_SOURCES = 4
_PERSONAL_STRENGTH = (0.15, 0.7)


@dataclass(frozen=True)
class SharedSource:
    """A source that some electrodes share in one band, which raises their coherence."""

    band: str
    electrodes: tuple[str, ...]
    strength: float
    """The part of the way from their background coherence to 1 that the electrodes go."""


@dataclass(frozen=True)
class HeadModel:
    """One person's volume conduction and shared sources. No marker affects them."""

    distances: Floats
    """(bands, electrodes, sources), in units of the band's reach."""
    weights: Floats
    """(bands, electrodes, sources)."""
    shared_sources: tuple[SharedSource, ...]


def draw_head(rng: np.random.Generator) -> HeadModel:
    """Draw a person's electrode placement, volume conduction and shared sources."""
    sites = POSITIONS + rng.normal(0, _PLACEMENT, POSITIONS.shape)
    distances = np.linalg.norm(sites[:, None] - sites, axis=-1)
    reach = _REACH * rng.lognormal(0, _REACH_BETWEEN_PEOPLE)
    reach *= rng.lognormal(0, _REACH_BETWEEN_BANDS)
    weights = rng.lognormal(0, _WEIGHT_BETWEEN_PEOPLE, distances.shape)
    weights = weights * rng.lognormal(0, _WEIGHT_BETWEEN_PEOPLE, (len(BANDS), 1, len(sites)))
    shared_sources = tuple(
        SharedSource(
            band=str(rng.choice(list(BANDS))),
            electrodes=tuple(rng.choice(ELECTRODES, rng.integers(4, 6), replace=False).tolist()),
            strength=rng.uniform(*_PERSONAL_STRENGTH),
        )
        for _ in range(_PERSONAL_SOURCES)
    )
    return HeadModel(distances / reach[:, None, None], weights, shared_sources)


def on_another_night(head: HeadModel, rng: np.random.Generator) -> HeadModel:
    """Vary a head for one night, since a cap never sits twice in the same place."""
    bands, electrodes, _ = head.weights.shape
    reach = rng.lognormal(0, _BETWEEN_NIGHTS * _REACH_BETWEEN_PEOPLE)
    activity = rng.lognormal(0, _BETWEEN_NIGHTS * _WEIGHT_BETWEEN_PEOPLE, (bands, 1, electrodes))
    return replace(head, distances=head.distances / reach, weights=head.weights * activity)


def draw_mixing(
    head: HeadModel, planted: Iterable[SharedSource], rng: np.random.Generator
) -> Floats:
    """Draw the mixing of one epoch, which varies around the head's."""
    reach = rng.lognormal(0, _REACH_BETWEEN_EPOCHS)[:, None, None]
    activity = rng.lognormal(0, _WEIGHT_BETWEEN_EPOCHS[:, None], (len(BANDS), len(ELECTRODES)))
    mixing = _unit_rows(np.exp(-head.distances / reach) * head.weights * activity[:, None])
    for source in (*head.shared_sources, *planted):
        band = list(BANDS).index(source.band)
        rows = [ELECTRODES.index(electrode) for electrode in source.electrodes]
        mixing[band, rows] = _share_source(mixing[band, rows], source.strength)
    return mixing.astype(np.float32)


def _share_source(rows: Floats, strength: float) -> Floats:
    """Strengthen the source that the rows have in common, at unchanged power.

    An unrelated source would do too, but it would cut each electrode off from its neighbours, and
    those pairs would then carry the effect as clearly as the stated ones.
    """
    shared = rows.mean(axis=0)
    power = shared @ shared
    # The gain at which 1 - coherence shrinks by the factor 1 - strength.
    gain = np.sqrt(1 + strength / ((1 - strength) * power))
    return _unit_rows(rows + (gain - 1) * shared)


def _unit_rows(rows: Floats) -> Floats:
    return rows / np.linalg.norm(rows, axis=-1, keepdims=True)


def null_coherence(people: int, rng: np.random.Generator, epochs: int = 4) -> Floats:
    """Draw people's mean coherence without any marker's effect, as (people, pairs in all bands).

    It is computed from the mixings, so no samples are synthesised.
    """
    rows, columns = np.tril_indices(len(ELECTRODES), -1)
    heads = [draw_head(rng) for _ in range(people)]
    means = []
    for head in heads:
        mixings = [draw_mixing(head, (), rng) for _ in range(epochs)]
        means.append(np.mean([mixing @ mixing.swapaxes(1, 2) for mixing in mixings], axis=0))
    cells = np.array(means)[:, :, rows, columns].reshape(people, -1)
    return cells + rng.normal(0, _ESTIMATION_ERROR / epochs**0.5, cells.shape)
