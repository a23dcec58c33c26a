"""Where the matrix, the head, the bars and their labels go in the drawing of a saliency map.

Lengths are in the drawing's units. `service/page/maps.js` follows the same rules.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

from hypnomark.core.scalp import Position

_MOST_BARS = 12
_RIGHT_EDGE = 220
_LETTER_WIDTH = 5.4
_LINE_HEIGHT = 9
_LONGEST_NAME = 14
_WIDEST_CELL = 40
_HEAD_RADIUS = 70
_HEAD_HEIGHT = 165
_WIDEST_DISC = 11
# Values are interpolated only between this many electrodes, which span this much of the head.
_FIELD_ELECTRODES = 12
_FIELD_SPAN = 1.2
# More names than this would hide the colours, so only a few of the highest are given.
_MOST_NAMES = 32
_FEW_NAMES = 8


class Label(NamedTuple):
    text: str
    x: float
    y: float

    def overlaps(self, other: "Label") -> bool:
        width = (len(self.text) + len(other.text)) * _LETTER_WIDTH / 2
        return abs(self.x - other.x) < width and abs(self.y - other.y) < _LINE_HEIGHT


@dataclass(frozen=True)
class MapLayout:
    """A matrix, under it a head for the channels with a position, and then bars for the others."""

    names: tuple[str, ...]
    positions: tuple[tuple[Position, ...], ...]
    bar_pitch: ClassVar[int] = 12

    @cached_property
    def short_names(self) -> list[str]:
        """The names, with the middle of a long one left out."""
        return [x if len(x) <= _LONGEST_NAME else f"{x[:6]}…{x[-7:]}" for x in self.names]

    @cached_property
    def margin(self) -> int:
        """The room for names, above the matrix and to the left of the matrix and the bars."""
        return max(30, round(8 + _LETTER_WIDTH * max(map(len, self.short_names))))

    @property
    def matrix_size(self) -> int:
        return min(_RIGHT_EDGE - self.margin, _WIDEST_CELL * len(self.names))

    @property
    def matrix_labels(self) -> list[tuple[str, float]]:
        """Each name with the middle of its row. Narrow rows are named at even steps."""
        cell = self.matrix_size / len(self.names)
        named = range(0, len(self.names), math.ceil(_LINE_HEIGHT / cell))
        return [(self.short_names[k], round(self.margin + cell * (k + 0.5), 1)) for k in named]

    @cached_property
    def electrodes(self) -> list[int]:
        """The channels that have one position."""
        return [k for k, own in enumerate(self.positions) if len(own) == 1]

    @property
    def unplaced(self) -> list[int]:
        return [k for k, own in enumerate(self.positions) if not own]

    @property
    def has_head(self) -> bool:
        return any(self.positions)

    @property
    def head_y(self) -> int:
        """The centre of the head."""
        return self.margin + self.matrix_size + 90

    @property
    def bars_y(self) -> int:
        """The top of the bars' heading."""
        return self.margin + self.matrix_size + (_HEAD_HEIGHT if self.has_head else 0) + 8

    @property
    def height(self) -> int:
        if not self.unplaced:
            return self.bars_y - 8
        return self.bars_y + self.bar_pitch * (min(len(self.unplaced), _MOST_BARS) + 1) + 4

    @cached_property
    def radius(self) -> int:
        """The head's radius, which shrinks to make room for electrodes on the face and neck."""
        furthest = max(math.hypot(*end) for own in self.positions for end in own)
        room = _HEAD_RADIUS - _WIDEST_DISC / 2
        return _HEAD_RADIUS if furthest * _HEAD_RADIUS <= room else int(room / furthest)

    @cached_property
    def has_field(self) -> bool:
        """Whether electrodes cover the head well enough to colour the scalp between them."""
        points = [own[0] for own in self.positions if own]
        if len(points) < _FIELD_ELECTRODES or len(points) > len(self.electrodes):
            return False
        return all(max(axis) - min(axis) >= _FIELD_SPAN for axis in zip(*points, strict=True))

    @cached_property
    def discs(self) -> dict[int, Position]:
        """The centres of the electrodes that are drawn as discs, since no field shows them."""
        return {
            k: self._ends(k)[0]
            for k in self.electrodes
            if not self.has_field or math.hypot(*self.positions[k][0]) > 0.95
        }

    @cached_property
    def disc_radius(self) -> float:
        points = {self._ends(k)[0] for k in self.electrodes}
        gaps = [math.dist(a, b) for a in points for b in points if a != b]
        return round(min(max(min(gaps, default=math.inf) / 2, 3), _WIDEST_DISC), 1)

    @cached_property
    def lines(self) -> dict[int, str]:
        """The SVG path of each pair. It bends around any electrode that lies in its way."""
        points = {end for k in range(len(self.names)) for end in self._ends(k)}
        paths = {}
        for k in (k for k, own in enumerate(self.positions) if len(own) == 2):
            start, end = self._ends(k)
            detours = (math.dist(start, p) + math.dist(p, end) for p in points - {start, end})
            bend = 0.3 if any(detour < math.dist(start, end) + 1 for detour in detours) else 0
            (x1, y1), (x2, y2) = start, end
            x, y = (x1 + x2) / 2 + bend * (y2 - y1), (y1 + y2) / 2 - bend * (x2 - x1)
            paths[k] = f"M{x1:g} {y1:g}Q{x:.1f} {y:.1f} {x2:g} {y2:g}"
        return paths

    @cached_property
    def shared_labels(self) -> list[Label]:
        """The labels of every map's head, if there is room for them all, and otherwise none."""
        if self._is_dense:
            return []
        labels = self._labels(range(len(self.names)))
        return labels if _without_overlaps(labels) == labels else []

    def crowded_labels(self, values: Sequence[float]) -> list[Label]:
        """Return the labels that fit on a crowded head, favouring the highest values."""
        labels = _without_overlaps(self._labels(_by_value(range(len(values)), values)))
        return labels[:_FEW_NAMES] if self._is_dense else labels

    def bars(self, values: Sequence[float]) -> list[int]:
        """Return the channels that get a bar: those without a position, or the highest of them."""
        if len(self.unplaced) <= _MOST_BARS:
            return self.unplaced
        return _by_value(self.unplaced, values)[:_MOST_BARS]

    @property
    def _is_dense(self) -> bool:
        return len(self.names) - len(self.unplaced) > _MOST_NAMES

    def _ends(self, channel: int) -> list[Position]:
        return [
            (round(self.radius * x), round(self.radius * y)) for x, y in self.positions[channel]
        ]

    def _labels(self, channels: Sequence[int]) -> list[Label]:
        """Return a label for each electrode of these channels, once even if pairs share it."""
        labels = [
            Label(text, *end)
            for k in channels
            for text, end in zip(self.names[k].split("-"), self._ends(k), strict=False)
        ]
        return list(dict.fromkeys(labels))


def _by_value(channels: Sequence[int], values: Sequence[float]) -> list[int]:
    return sorted(channels, key=lambda k: -values[k])


def _without_overlaps(labels: Sequence[Label]) -> list[Label]:
    kept: list[Label] = []
    for label in labels:
        if not any(label.overlaps(other) for other in kept):
            kept.append(label)
    return kept
