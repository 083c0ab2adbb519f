// Finds room for the nodes' names. On a crowded map the less important ones wait for a zoom.
"use strict";

const LINE_HEIGHT = 13;
const LETTER_WIDTH = 6.3;
const SIDES = [
  [1, -1],
  [-1, -1],
  [1, 1],
  [-1, 1],
  [1, 0],
  [-1, 0],
  [0, -1],
  [0, 1],
];

/**
 * Each of `spots` is {x, y, reach, lines, major}. Gives for each {x, y, anchor}, where y is the top
 * of its text, or null if there is no room. A major one always gets its least crowded side.
 */
function placeLabels(spots, width, height) {
  const inView = spots.filter(({ x, y }) => x >= 0 && x <= width && y >= 0 && y <= height);
  const taken = inView.map(({ x, y, reach, major }) => {
    const half = 0.7 * reach;
    return {
      left: x - half,
      top: y - half,
      right: x + half,
      bottom: y + half,
      weight: major ? 8 : 1,
    };
  });
  const crowding = (box) => {
    const outside = box.left < 0 || box.top < 0 || box.right > width || box.bottom > height;
    return sum(taken.map((other) => overlap(box, other) * other.weight)) + (outside ? 1e6 : 0);
  };
  const placed = new Map();
  const minor = inView.length <= 300 ? inView.filter((spot) => !spot.major) : [];
  for (const spot of [...inView.filter((spot) => spot.major).slice(0, 300), ...minor]) {
    const sides = SIDES.map((side) => labelBox(spot, side)).map((box) => [crowding(box), box]);
    const [cost, box] = sides.reduce((best, side) => (side[0] < best[0] ? side : best));
    if (cost > 0 && !spot.major) continue;
    taken.push({ ...box, weight: 8 });
    placed.set(spot, { x: box.x, y: box.top, anchor: box.anchor });
  }
  return spots.map((spot) => placed.get(spot) ?? null);
}

function labelBox({ x, y, reach, lines }, [across, down]) {
  const width =
    LETTER_WIDTH *
      largest(
        lines.map((line) => line.length),
        1,
      ) +
    4;
  const height = LINE_HEIGHT * lines.length;
  const away = (across && down ? 0.78 : 1) * reach + 2;
  const left = x + across * away + ((across - 1) * width) / 2;
  const top = y + down * away + ((down - 1) * height) / 2;
  const anchor = ["end", "middle", "start"][across + 1];
  return { left, top, right: left + width, bottom: top + height, x: x + across * away, anchor };
}

function overlap(a, b) {
  const width = Math.min(a.right, b.right) - Math.max(a.left, b.left);
  return width > 0 ? width * Math.max(0, Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top)) : 0;
}
