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
CROWD, CROWD_RADIUS = 12, 20
"""Among more marks than that, nobody could tell which one a caption is for."""
_GAPS = np.repeat([1.5, 11, 22, 36, 54], 16)
"""Between a mark and its caption. At any but the first, a line joins them."""
_ANGLES = np.tile(np.pi / 8 * np.array([2, 0, 4, 6, 8, 14, 10, 12, *range(1, 16, 2)]), 5)
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_IS_LINED = _GAPS[0] < _GAPS
_CLEARLY = 3
"""A caption without a line is at least this much nearer to its own mark than to any other."""
_LINED, _OVER_CURVE, _OVER_MARK = 12, 15, 40
"""What each fault costs, in points of distance."""


class CaptionPlace(NamedTuple):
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
) -> Iterator[CaptionPlace]:
    """`sizes` has those of the captions by their marks. One that has no room is left out."""
    drawn = [np.clip(line, *frame) for line in lines if len(line) > 1]
    ink = np.concatenate([np.empty((0, 2)), *map(_dots, drawn)])
    centres, halves = np.empty((0, 2)), np.empty((0, 2))
    for n, size in sizes.items():
        half, apart = size / 2, np.hypot(*(marks - marks[n]).T)
        if (apart < CROWD_RADIUS).sum() > CROWD:
            continue
        rim, is_other = radii[apart < SAME_SPOT].max(), apart >= SAME_SPOT
        ends = marks[n] + _DIRECTIONS * (rim + _GAPS)[:, None]
        tries = ends + half * np.clip(2 * _DIRECTIONS, -1, 1)
        gaps = _distances(tries, half, marks) - radii
        is_free = (
            (gaps > 0).all(1)
            & (np.abs(tries[:, None] - centres) > half + halves + 1).any(2).all(1)
            & ((frame[0] <= tries - half) & (tries + half <= frame[1])).all(1)
            & (_IS_LINED | (gaps[:, is_other] > _GAPS[0] + _CLEARLY).all(1))
        )
        leaders = np.linspace(marks[n] + _DIRECTIONS * rim, ends, 12, axis=1)
        dots = leaders[:, :, None]
        over_mark = np.linalg.norm(dots - marks[is_other], axis=3) < radii[is_other]
        over_caption = (np.abs(dots - centres) < halves).all(3)
        is_covered = np.concatenate([over_mark, over_caption], axis=2).any((1, 2))
        near = ink[np.hypot(*(ink - marks[n]).T) < 2 * _GAPS[-1] + size[0]]
        costs = _GAPS + _IS_LINED * (_LINED + _OVER_MARK * is_covered)
        costs += _OVER_CURVE * (_distances(tries, half, near) < 1).any(1)
        costs[~is_free] = np.inf
        if np.isfinite(costs[best := int(costs.argmin())]):
            centres, halves = np.vstack([centres, tries[best]]), np.vstack([halves, half])
            ink = np.vstack([ink, leaders[best]])
            yield CaptionPlace(n, tries[best], leaders[best, [0, -1]] if _IS_LINED[best] else None)


def _distances(centres: Floats, half: Floats, points: Floats) -> Floats:
    """From each box to each point."""
    outside = np.maximum(np.abs(centres[:, None] - points) - half, 0)
    return np.asarray(np.hypot(outside[..., 0], outside[..., 1]))


def _dots(line: Floats) -> Floats:
    """Points along it, too close together for a caption to fit between them."""
    along = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(line, axis=0).T))])
    steps = np.arange(0, along[-1], 3)
    return np.column_stack([np.interp(steps, along, axis) for axis in line.T])
