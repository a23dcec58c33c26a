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
"""Of the spread between people. It is assumed, and not calibrated."""
_ESTIMATION_ERROR = 0.03
"""Of one epoch's coherence in a band."""
_OWN_NETWORKS = 4
_OWN_STRENGTH = (0.15, 0.7)


@dataclass(frozen=True)
class Network:
    band: str
    electrodes: tuple[str, ...]
    strength: float
    """The part of the way from their background coherence to 1 that the electrodes go."""


@dataclass(frozen=True)
class Head:
    """One person's volume conduction and networks. No marker has a say in them."""

    distances: Floats
    """(bands, electrodes, sources), in units of the band's reach."""
    weights: Floats
    """(bands, electrodes, sources)."""
    networks: tuple[Network, ...]


def draw_head(rng: np.random.Generator) -> Head:
    sites = POSITIONS + rng.normal(0, _PLACEMENT, POSITIONS.shape)
    distances = np.linalg.norm(sites[:, None] - sites, axis=-1)
    reach = _REACH * rng.lognormal(0, _REACH_BETWEEN_PEOPLE)
    reach *= rng.lognormal(0, _REACH_BETWEEN_BANDS)
    weights = rng.lognormal(0, _WEIGHT_BETWEEN_PEOPLE, distances.shape)
    weights = weights * rng.lognormal(0, _WEIGHT_BETWEEN_PEOPLE, (len(BANDS), 1, len(sites)))
    networks = tuple(
        Network(
            band=str(rng.choice(list(BANDS))),
            electrodes=tuple(rng.choice(ELECTRODES, rng.integers(4, 6), replace=False).tolist()),
            strength=rng.uniform(*_OWN_STRENGTH),
        )
        for _ in range(_OWN_NETWORKS)
    )
    return Head(distances / reach[:, None, None], weights, networks)


def on_another_night(head: Head, rng: np.random.Generator) -> Head:
    """The cap never sits twice in the same place, and no two nights are alike."""
    bands, electrodes, _ = head.weights.shape
    return replace(
        head,
        distances=head.distances / rng.lognormal(0, _BETWEEN_NIGHTS * _REACH_BETWEEN_PEOPLE),
        weights=head.weights
        * rng.lognormal(0, _BETWEEN_NIGHTS * _WEIGHT_BETWEEN_PEOPLE, (bands, 1, electrodes)),
    )


def draw_mixing(head: Head, planted: Iterable[Network], rng: np.random.Generator) -> Floats:
    """The mixing of one epoch, which wanders around the person's own."""
    reach = rng.lognormal(0, _REACH_BETWEEN_EPOCHS)[:, None, None]
    activity = rng.lognormal(0, _WEIGHT_BETWEEN_EPOCHS[:, None], (len(BANDS), len(ELECTRODES)))
    mixing = _unit_rows(np.exp(-head.distances / reach) * head.weights * activity[:, None])
    for network in (*head.networks, *planted):
        band = list(BANDS).index(network.band)
        rows = [ELECTRODES.index(electrode) for electrode in network.electrodes]
        mixing[band, rows] = _share_source(mixing[band, rows], network.strength)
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
    """(people, pairs in all bands) with no marker's effect, from the mixing and without samples."""
    rows, columns = np.tril_indices(len(ELECTRODES), -1)
    heads = [draw_head(rng) for _ in range(people)]
    mixings = ([draw_mixing(head, (), rng) for _ in range(epochs)] for head in heads)
    means = np.array([np.mean([x @ x.swapaxes(1, 2) for x in own], axis=0) for own in mixings])
    cells = means[:, :, rows, columns].reshape(people, -1)
    return cells + rng.normal(0, _ESTIMATION_ERROR / epochs**0.5, cells.shape)
