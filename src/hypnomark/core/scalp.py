"""Where electrodes lie on a head seen from above.

A position's direction from the vertex is the electrode's. Its distance is the electrode's share of
the arc from the vertex down to the nasion and the ears, which is how the 10-20 system is defined.
So the face and the neck lie outside the head's outline.
"""

import math
from collections.abc import Mapping
from functools import cache

import numpy as np

from hypnomark.errors import InputError, suggest

Position = tuple[float, float]
"""x to the right and y down, on a head of radius 1 with its nose up."""

# Seen from above, nose up: degrees clockwise from the nose, and distance from the vertex with the
# ring through Fp, T and O at 0.8 of the head's radius.
_RING = {"Fp2": 18, "F8": 54, "T4": 90, "T6": 126, "O2": 162}
_RING |= {"Fp1": -18, "F7": -54, "T3": -90, "T5": -126, "O1": -162}
_POLAR = {name: (angle, 0.8) for name, angle in _RING.items()} | {
    "Cz": (0, 0.0), "Fz": (0, 0.4), "C4": (90, 0.4), "Pz": (180, 0.4), "C3": (-90, 0.4),
    "F4": (39, 0.53), "P4": (141, 0.53), "P3": (-141, 0.53), "F3": (-39, 0.53),
}  # fmt: skip
POSITIONS = {
    name: (radius * math.sin(math.radians(angle)), -radius * math.cos(math.radians(angle)))
    for name, (angle, radius) in _POLAR.items()
}
"""The 19 sites of the 10-20 system, which are known without importing MNE."""

# MNE's idealised head is symmetric, and puts the 19 sites within 0.01 of `POSITIONS`.
_ALL_SITES = "spherical_1005"
# It has no ear lobes or mastoids, so each is drawn at the nearest site.
EARS = {"A1": "T9", "A2": "T10", "M1": "TP9", "M2": "TP10"}
_SITES_IN_A_NAMED_CAP = 0.9


def site_position(name: str) -> Position | None:
    """Return the position of a 10-05 site, an ear lobe or a mastoid, or None for other names."""
    if name in POSITIONS:
        return POSITIONS[name]
    return _projected(_ALL_SITES).get(EARS.get(name, name))


@cache
def cap_positions(cap: str) -> Mapping[str, Position]:
    """Return the positions of a cap's own labels, given the name of its montage in MNE.

    A cap that is labelled with 10-05 sites has those sites' usual positions.
    """
    import mne

    known = mne.channels.get_builtin_montages()
    if cap not in known:
        raise InputError(f"`{cap}` is not a cap whose positions MNE knows. {suggest(cap, known)}")
    own = _projected(cap)
    sites = {name: position for name in own if (position := site_position(name))}
    return {**own, **sites} if len(sites) >= _SITES_IN_A_NAMED_CAP * len(own) else own


@cache
def _projected(montage: str) -> Mapping[str, Position]:
    """Return the positions of one of MNE's montages, through the sphere that fits it best."""
    import mne

    found = mne.channels.make_standard_montage(montage).get_positions()
    points = np.array(list(found["ch_pos"].values()))
    design = np.column_stack([2 * points, np.ones(len(points))])
    centre = np.linalg.lstsq(design, (points**2).sum(axis=1))[0][:3]

    right, front, up = (np.vstack([points, found["nasion"], found["lpa"]]) - centre).T
    from_vertex = np.arctan2(np.hypot(right, front), up)
    from_nose = np.arctan2(right, front)
    to_nasion, to_ear = from_vertex[-2:]
    to_outline = to_nasion * np.cos(from_nose) ** 2 + to_ear * np.sin(from_nose) ** 2
    directions = np.column_stack([np.sin(from_nose), -np.cos(from_nose)])
    # Rounding keeps a stored position the same on every processor, and adding 0 turns -0 into 0.
    flat = (directions * (from_vertex / to_outline)[:, None]).round(3) + 0.0
    return {name: (x, y) for name, (x, y) in zip(found["ch_pos"], flat[:-2].tolist(), strict=True)}
