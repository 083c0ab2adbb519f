// Where the captions of a plot's marks go, and how marks on one spot all stay in sight.
// Lengths are in pixels. plots/captions.py does the same for an image.
"use strict";

const SAME_SPOT = 4.5;
const MOST_RINGS = 5;
/** Among more marks than that, nobody could tell which one a caption is for. */
const CROWD = { marks: 12, radius: 26 };
/** Between a mark and its caption. At any but the first, a line joins them. */
const GAPS = [2, 14, 28, 46, 70];
const DIRECTIONS = [2, 0, 4, 6, 8, 14, 10, 12, 1, 3, 5, 7, 9, 11, 13, 15].map((step) => [
  Math.cos((step * Math.PI) / 8),
  -Math.sin((step * Math.PI) / 8),
]);
/** A caption without a line is at least this much nearer to its own mark than to any other. */
const CLEARLY = 4;
/** What each fault costs, in pixels of distance. */
const COSTS = { lined: 16, overCurve: 20, overMark: 50 };

const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

/** From a box to a point. */
const outside = ({ centre, half }, point) =>
  Math.hypot(...[0, 1].map((k) => Math.max(Math.abs(centre[k] - point[k]) - half[k], 0)));

/** For each place, how many later marks would hide one there. It is drawn that much larger. */
function rings(places) {
  return places.map((place, n) =>
    Math.min(MOST_RINGS, places.slice(n + 1).filter((at) => apart(at, place) < SAME_SPOT).length),
  );
}

/** Points along a line, too close together for a caption to fit between them. */
function dots(line) {
  return line.slice(1).flatMap((to, n) => {
    const from = line[n],
      count = Math.ceil(apart(from, to) / 4);
    return Array.from({ length: count }, (_, step) =>
      from.map((start, k) => start + ((to[k] - start) * step) / count),
    );
  });
}

/**
 * Each of `marks` has `at`, `radius`, and the `half` size of its caption if it has one.
 * Gives a map from each mark whose caption has room to its `centre`, and its `leader` if any.
 */
function placeCaptions(marks, lines, frame) {
  const ink = lines.flatMap(dots),
    placed = new Map();
  for (const mark of marks.filter(({ half }) => half)) {
    if (marks.filter(({ at }) => apart(at, mark.at) < CROWD.radius).length > CROWD.marks) continue;
    const isNear = (point) => apart(point, mark.at) < 2 * (GAPS.at(-1) + mark.half[0]);
    const around = {
      frame,
      marks: marks.filter(({ at }) => isNear(at)),
      captions: [...placed.values()],
      ink: ink.filter(isNear),
    };
    const tries = triesOf(mark, around.marks),
      costs = tries.map((place) => costOf(place, mark, around)),
      least = Math.min(...costs);
    if (least === Infinity) continue;
    const best = tries[costs.indexOf(least)];
    placed.set(mark, best);
    ink.push(...dots(best.leader ?? []));
  }
  return placed;
}

function triesOf({ at, half }, marks) {
  const radii = marks.filter((other) => apart(other.at, at) < SAME_SPOT).map(({ radius }) => radius);
  const rim = largest(radii, 0);
  return GAPS.flatMap((gap) =>
    DIRECTIONS.map((direction) => {
      const out = (length) => at.map((start, k) => start + direction[k] * length);
      const centre = out(rim + gap).map((end, k) => end + half[k] * clamp(2 * direction[k], -1, 1));
      return { centre, half, gap, leader: gap > GAPS[0] ? [out(rim), out(rim + gap)] : null };
    }),
  );
}

function costOf(place, own, { frame, marks, captions, ink }) {
  const { centre, half, gap, leader } = place;
  const others = marks.filter(({ at }) => apart(at, own.at) >= SAME_SPOT);
  const isWithin = (room) => (mark) => outside(place, mark.at) - mark.radius <= room;
  const meets = (other) =>
    [0, 1].every((k) => Math.abs(centre[k] - other.centre[k]) <= half[k] + other.half[k] + 1);
  if (
    [0, 1].some((k) => centre[k] < half[k] || centre[k] + half[k] > frame[k]) ||
    marks.some(isWithin(0)) ||
    captions.some(meets) ||
    (!leader && others.some(isWithin(gap + CLEARLY)))
  )
    return Infinity;
  const isCovered = (dot) =>
    others.some(({ at, radius }) => apart(at, dot) < radius) ||
    captions.some((caption) => !outside(caption, dot));
  return (
    gap +
    (leader ? COSTS.lined + COSTS.overMark * dots(leader).some(isCovered) : 0) +
    COSTS.overCurve * ink.some((dot) => outside(place, dot) < 1)
  );
}
