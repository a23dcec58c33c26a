"""A study's EEG channels under their true names, with position and region where known."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from hypnomark.core.scalp import EARS, POSITIONS, Position, cap_positions, site_position
from hypnomark.foundation.arrays import Floats
from hypnomark.foundation.schema import Record

Region = Literal["frontal", "central", "posterior"]
REGIONS: tuple[Region, ...] = ("frontal", "central", "posterior")

# The central region runs from the FC row of the 10-10 system to its CP row.
_CENTRAL_HALF_DEPTH = 0.29
# The face, the neck and the mastoids lie further from the vertex than this.
_SCALP_RADIUS = 0.92
# How far a channel may lie from another's mirror image, and still be its counterpart.
_MIRROR_TOLERANCE = 0.08
# How far a net's electrode may lie from a 10-20 site, and still stand for it.
_SITE_TOLERANCE = 0.15
# No 10-05 site has a number above 10.
_GRID_LABEL = re.compile(r"([A-Z])(?:1[1-9]|[2-9]\d|\d{3})")


class Channel(Record):
    """One EEG channel: an electrode against a reference, or a bipolar pair."""

    name: str
    reference: str | None = None
    positions: tuple[Position, ...] = ()
    """One for an electrode, both ends for a pair, and none where the place is unknown."""
    region: Region | None = None

    @property
    def centre(self) -> Position | None:
        """The electrode's position, or the midpoint of a pair."""
        return _midpoint(self.positions) if self.positions else None


class Montage(Record):
    """The channels that a study or a model reads, in their order."""

    channels: tuple[Channel, ...]
    cap: str | None = None
    """MNE's name for the montage of the net whose labels the channels carry."""

    @classmethod
    def of(
        cls,
        names: Sequence[str],
        references: Mapping[str, str] | None = None,
        cap: str | None = None,
    ) -> "Montage":
        """Place channels, each a 10-05 site, a pair such as `Fpz-Cz`, or a device's own label.

        A label of the `cap` goes before a 10-05 site of the same spelling. MNE is imported only
        for a cap, or for a name other than the 19 sites of the 10-20 system and their pairs.
        """
        placer = _Placer(names, cap)
        channels = []
        for name in names:
            positions = placer.channel(name)
            reference = (references or {}).get(name) or None
            region = _region(positions)
            channels.append(
                Channel(name=name, reference=reference, positions=positions, region=region)
            )
        return cls(channels=tuple(channels), cap=cap)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)

    def regions(self) -> dict[Region | None, list[int]]:
        """Return the indices of each region's channels, from front to back.

        Empty regions are left out. Channels without a position come last, under None.
        """
        members = {
            region: [k for k, channel in enumerate(self.channels) if channel.region == region]
            for region in (*REGIONS, None)
        }
        return {region: indices for region, indices in members.items() if indices}


class _Placer:
    """Finds the positions that one set of channel names stands for."""

    def __init__(self, names: Sequence[str], cap: str | None) -> None:
        self._cap = cap_positions(cap) if cap else {}
        # Beside C17, the label C3 is a place in a numbered grid and no 10-20 site.
        self._grid_letters = {match[1] for name in names if (match := _GRID_LABEL.fullmatch(name))}

    def channel(self, name: str) -> tuple[Position, ...]:
        first, hyphen, second = name.partition("-")
        start = self._electrode(first)
        if start is None:
            return ()
        if not hyphen or (self._is_ear(second) and not self._is_ear(first)):
            return (start,)  # An ear is a reference: C3-M2 is read as the EEG at C3.
        end = self._electrode(second)
        return (start, end) if end else ()

    def _electrode(self, name: str) -> Position | None:
        if name in self._cap:
            return self._cap[name]
        if name[:1] in self._grid_letters and name[1:].isdigit():
            return None
        return site_position(name)

    def _is_ear(self, name: str) -> bool:
        return name in EARS and self._electrode(name) == site_position(name)


def _midpoint(positions: Sequence[Position]) -> Position:
    (x1, y1), (x2, y2) = positions[0], positions[-1]
    return (x1 + x2) / 2, (y1 + y2) / 2


def _region(positions: Sequence[Position]) -> Region | None:
    if not positions:
        return None
    _, y = _midpoint(positions)
    if abs(y) <= _CENTRAL_HALF_DEPTH:
        return "central"
    return "frontal" if y < 0 else "posterior"


def spread_subset(names: Sequence[str], cap: str | None, most: int) -> tuple[str, ...]:
    """Return at most `most` of the channels, spread evenly over the scalp, in the order given.

    If all fit, all are kept. Otherwise channels on the face, neck and mastoids are left out, and
    the others are taken with their counterparts on the other side: first the 10-20 sites, or a
    net's nearest electrodes, and then whichever lie furthest from those already taken. Once these
    run out come channels without a counterpart, and last those without a position, at even steps.
    """
    if most < 1:
        raise ValueError(f"A subset needs at least one channel, and {most} were asked for.")
    if len(names) <= most:
        return tuple(names)
    channels = Montage.of(names, cap=cap).channels
    on_scalp = sorted(filter(_is_on_scalp, channels), key=lambda channel: channel.name)
    chosen = _spread(on_scalp, most) if on_scalp else set()
    if len(chosen) == len(on_scalp):
        others = [channel.name for channel in channels if not channel.positions]
        if not others and not chosen:
            others = list(names)  # All lie off the scalp, as around the ears.
        count = min(most - len(chosen), len(others))
        chosen |= {others[(2 * k + 1) * len(others) // (2 * count)] for k in range(count)}
    return tuple(name for name in names if name in chosen)


def _is_on_scalp(channel: Channel) -> bool:
    radii = [math.hypot(*position) for position in channel.positions]
    return bool(radii) and max(radii) <= _SCALP_RADIUS


def _spread(channels: Sequence[Channel], most: int) -> set[str]:
    """Return the names of up to `most` channels, by farthest-point sampling of mirrored groups."""
    centres = np.array([channel.centre for channel in channels])
    apart = _distances(centres, centres)
    mirrored = _mirrored_groups(centres)
    at_sites = _nearest_to_sites(channels, centres)
    chosen: list[int] = []

    def take(groups: list[list[int]]) -> None:
        while left := [g for g in groups if g[0] not in chosen and len(chosen) + len(g) <= most]:
            if chosen:
                gaps = apart[:, chosen].min(axis=1)
                chosen.extend(max(left, key=lambda group: gaps[group].min()))
            else:
                chosen.extend(min(left, key=lambda group: math.hypot(*centres[group[0]])))

    take([group for group in mirrored if at_sites.intersection(group)])
    take(mirrored)
    if not chosen or len(chosen) == sum(map(len, mirrored)):
        take([[k] for k in range(len(channels))])
    return {channels[k].name for k in chosen}


def _mirrored_groups(centres: Floats) -> list[list[int]]:
    """Return each midline channel alone, and each other channel with its counterpart."""
    apart = _distances(centres * (-1, 1), centres)
    nearest = apart.argmin(axis=1).tolist()
    return [
        sorted({k, other})
        for k, other in enumerate(nearest)
        if k <= other and nearest[other] == k and apart[k, other] <= _MIRROR_TOLERANCE
    ]


def _nearest_to_sites(channels: Sequence[Channel], centres: Floats) -> set[int]:
    """Return the channels that stand for the 10-20 sites of the midline and the left side."""
    sites = np.array([(x, y) for x, y in POSITIONS.values() if round(x, 3) <= 0])
    apart = _distances(sites, centres)
    apart[:, [len(channel.positions) > 1 for channel in channels]] = np.inf
    return set(apart.argmin(axis=1)[apart.min(axis=1) <= _SITE_TOLERANCE].tolist())


def _distances(first: Floats, second: Floats) -> Floats:
    """Return the distance between each two positions on a round head, whose radius is 1."""
    apart = np.linalg.norm(_on_sphere(first)[:, None] - _on_sphere(second), axis=2)
    return apart.round(6)  # so that every processor breaks ties in the same way


def _on_sphere(positions: Floats) -> Floats:
    from_vertex = np.hypot(*positions.T) * np.pi / 2
    around = np.arctan2(positions[:, 1], positions[:, 0])
    width = np.sin(from_vertex)
    return np.column_stack([width * np.cos(around), width * np.sin(around), np.cos(from_vertex)])
