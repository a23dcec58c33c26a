"""Where to draw each electrode."""

import math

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
"""Each electrode's place, with x to the right and y down, on a head of radius 1."""
