"""Where the captions of a plot's marks go, and how marks on one spot all stay in sight.

Lengths are in points. `web/static/study/captions.js` does the same for a page, which has no size
until it is shown.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

SAME_SPOT = 3.5
MOST_RINGS = 5
MOST_CAPTIONS = 200
_GAPS = np.repeat([1.5, 11, 22, 36, 54], 16)
"""Between a mark and its caption. At any but the first, a line joins them."""
_ANGLES = np.tile(np.pi / 8 * np.array([2, 0, 4, 6, 8, 14, 10, 12, *range(1, 16, 2)]), 5)
_CLEARLY = 3
"""A caption without a line is at least this much nearer to its own mark than to any other."""
_LINED, _OVER_CURVE, _OVER_MARK = 12, 15, 40
"""What each fault costs, in points of distance."""


class Place(NamedTuple):
    mark: int
    centre: Floats
    leader: Floats | None
    """The two ends of the line from the mark, if the caption needs one."""


def rings(marks: Floats) -> list[int]:
    """For each mark, how many later ones would hide it. It is drawn that much larger."""
    return [
        min(MOST_RINGS, int((np.hypot(*(marks[n + 1 :] - mark).T) < SAME_SPOT).sum()))
        for n, mark in enumerate(marks)
    ]


def places(
    marks: Floats, radii: Floats, sizes: dict[int, Floats], lines: Sequence[Floats], frame: Floats
) -> Iterator[Place]:
    """`sizes` has those of the captions by their marks. One that has no room is left out."""
    ink = np.concatenate([np.empty((0, 2)), *map(_dots, lines)])
    centres, halves = np.empty((0, 2)), np.empty((0, 2))
    directions = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
    for n, size in list(sizes.items())[:MOST_CAPTIONS]:
        half, apart = size / 2, np.hypot(*(marks - marks[n]).T)
        rim = radii[apart < SAME_SPOT].max()
        ends = marks[n] + directions * (rim + _GAPS)[:, None]
        tries = ends + half * np.clip(2 * directions, -1, 1)
        gaps = _distances(tries, half, marks) - radii
        is_free = (
            (gaps > 0).all(1)
            & (np.abs(tries[:, None] - centres) > half + halves + 1).any(2).all(1)
            & ((frame[0] <= tries - half) & (tries + half <= frame[1])).all(1)
        )
        is_lined = _GAPS.min() < _GAPS
        is_clear = (gaps[:, apart >= SAME_SPOT] > _GAPS.min() + _CLEARLY).all(1)
        leaders = np.linspace(marks[n] + directions * rim, ends, 12, axis=1)
        crossings = [
            (_distances(dots, 0, marks[apart >= SAME_SPOT]) < radii[apart >= SAME_SPOT]).any()
            or (np.abs(dots[:, None] - centres) < halves).all(2).any()
            for dots in leaders
        ]
        near = ink[np.hypot(*(ink - marks[n]).T) < 2 * _GAPS.max() + size[0]]
        costs = _GAPS + _LINED * is_lined + _OVER_MARK * np.array(crossings)
        costs += _OVER_CURVE * (_distances(tries, half, near) < 1).any(1)
        costs[~(is_free & (is_lined | is_clear))] = np.inf
        if np.isfinite(costs[best := int(costs.argmin())]):
            centres, halves = np.vstack([centres, tries[best]]), np.vstack([halves, half])
            ink = np.vstack([ink, leaders[best]])
            yield Place(n, tries[best], leaders[best, [0, -1]] if is_lined[best] else None)


def _distances(centres: Floats, half: Floats | float, points: Floats) -> Floats:
    """From each box to each point."""
    outside = np.maximum(np.abs(centres[:, None] - points) - half, 0)
    return np.asarray(np.hypot(outside[..., 0], outside[..., 1]))


def _dots(line: Floats) -> Floats:
    """Points along it, too close together for a caption to fit between them."""
    along = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(line, axis=0).T))])
    steps = np.arange(0, along[-1], 3)
    return np.column_stack([np.interp(steps, along, axis) for axis in line.T])
