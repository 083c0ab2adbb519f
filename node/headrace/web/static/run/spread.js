// Real backbones crowd into a few regions. This gives those regions the room that oceans waste.
"use strict";

const EVENNESS = 0.65;
const MOST_STRETCH = 1.8;
const MOST_PARTED = 300;

/** Whether many links are far shorter than an even layout would have them. */
function isCrowded(places, links) {
  const lengths = links.map(([a, b]) => distance(places[a], places[b])).sort((a, b) => a - b);
  return places.length > 9 && lengths[lengths.length >> 2] < 0.45 / Math.sqrt(places.length);
}

/** New places, in a box whose width over its height is as near to `shape` as looks right. */
function spread(places, shape) {
  const [xs, ys] = ["x", "y"].map((axis) => places.map((place) => place[axis]));
  const natural = (largest(xs, 0) || 1e-3) / (largest(ys, 0) || 1e-3);
  // On an upright screen even a wide network may become square, or it would be a thin band.
  const narrowest = Math.min(natural / MOST_STRETCH, shape < 1 ? 1 : Infinity);
  const width = clamp(shape, narrowest, natural * MOST_STRETCH);
  const [across, up] = [evenOut(xs), evenOut(ys)];
  const points = places.map((_, n) => ({ x: width * across[n], y: up[n] }));
  if (points.length <= MOST_PARTED) part(points, 0.5 * Math.sqrt(width / points.length), width);
  return points;
}

/** From 0 to 1, each value moved towards its rank. The order stays. */
function evenOut(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const ranks = new Map(sorted.map((value, rank) => [value, rank / (sorted.length - 1)]));
  return values.map(
    (value) => EVENNESS * ranks.get(value) + ((1 - EVENNESS) * value) / (sorted.at(-1) || 1),
  );
}

/** Points that are nearer to each other than `gap` give way. */
function part(points, gap, width) {
  for (let round = 0; round < 12; round++) {
    points.forEach((a, n) => {
      for (const b of points.slice(n + 1)) {
        if (Math.abs(a.x - b.x) > gap || Math.abs(a.y - b.y) > gap) continue;
        const push = 0.3 * Math.max(0, gap / (distance(a, b) || gap) - 1);
        const dx = push * (a.x - b.x),
          dy = push * (a.y - b.y);
        [a.x, a.y] = [clamp(a.x + dx, 0, width), clamp(a.y + dy, 0, 1)];
        [b.x, b.y] = [clamp(b.x - dx, 0, width), clamp(b.y - dy, 0, 1)];
      }
    });
  }
}

function distance(a, b) {
  return Math.hypot(a.x - b.x, a.y - b.y);
}
