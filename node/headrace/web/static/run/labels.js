// Finds room for the nodes' names. On a crowded map the less important ones wait for a zoom.
"use strict";

const LINE_HEIGHT = 13;
const LETTER_WIDTH = 6.3;
const BOLD_WIDTH = 8;
const LONGEST_LINE = 26;
const MOST_LINES = 4;
const MOST_LABELS = 300;
const MOST_LEADERS = 24;
// These are in pixels. A cost is the length of leader that is worth it to avoid one such fault.
const PLAINLY = 4;
const SOLID_REACH = 9;
const LEADERS = [14, 28, 45, 70, 100];
const HIDING_COST = 12;
const CROSSING_COST = 60;
const MOST_COST = 200;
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
 * Each of `spots` is {x, y, reach, lines, major}. Gives for each {x, y, anchor, leader, lines},
 * where y is the top of its text, or null if there is no room. A caption is plainly nearer to its
 * own node than to any other, or else a leader joins the two. Only major ones get a leader, and
 * they keep just their first line if there is no room for more.
 */
function placeLabels(spots, width, height) {
  const inView = spots.filter(({ x, y }) => x >= 0 && x <= width && y >= 0 && y <= height);
  const isSolid = ({ major, reach }) => major || reach >= SOLID_REACH;
  const solid = inView.filter(isSolid),
    taken = [];
  const isFree = (box) =>
    box.left >= 0 &&
    box.top >= 0 &&
    box.right <= width &&
    box.bottom <= height &&
    !taken.some((other) => overlap(box, other));

  function beside(spot, lines) {
    const isPlain = (box) => {
      const least = gap(box, spot) + PLAINLY;
      return inView.every((other) => other === spot || gap(box, other) >= least);
    };
    const boxes = SIDES.map((side) => labelBox(spot, lines, side, 0));
    return boxes.find((box) => isFree(box) && isPlain(box));
  }

  /** The place that hides the fewest small nodes, and no other, with the shortest leader. */
  function apart(spot, lines) {
    const loss = (other) => (isSolid(other) ? Infinity : HIDING_COST);
    const crosses = (dot) =>
      taken.some((box) => overlap(dot, box)) ||
      solid.some((other) => other !== spot && gap(dot, other) < -2);
    let best = { cost: lines.length > 1 ? MOST_COST : Infinity };
    for (const length of LEADERS)
      for (const side of SIDES) {
        const box = labelBox(spot, lines, side, length);
        if (length >= best.cost || !isFree(box)) continue;
        const leader = leaderTo(box, spot);
        const hidden = sum(inView.filter((other) => gap(box, other) < 2).map(loss));
        const cost = length + hidden + CROSSING_COST * dotsOn(leader).filter(crosses).length;
        if (cost < best.cost) best = { ...box, leader, cost };
      }
    return best.leader && best;
  }

  const placed = new Map();
  function place(spot, find, lines = spot.lines) {
    const box = !placed.has(spot) && find(spot, lines);
    if (!box) return;
    taken.push(box, ...(box.leader ? dotsOn(box.leader) : []));
    placed.set(spot, { x: box.x, y: box.top, anchor: box.anchor, leader: box.leader, lines });
  }
  const majors = inView.filter((spot) => spot.major).slice(0, MOST_LABELS);
  for (const spot of majors) place(spot, beside);
  majors
    .filter((spot) => !placed.has(spot))
    .forEach((spot, n) => {
      const name = spot.lines.slice(0, 1);
      if (n < MOST_LEADERS) place(spot, apart);
      place(spot, beside, name);
      if (n < MOST_LEADERS) place(spot, apart, name);
    });
  if (inView.length <= MOST_LABELS) for (const spot of inView) place(spot, beside);
  return spots.map((spot) => placed.get(spot) ?? null);
}

/** A caption's line in as many as it takes, up to a few. It breaks after a comma, or else a slash. */
function captionLines(text) {
  const lines = [""];
  for (const item of text.split(/(?<=, )/))
    for (const part of item.length > LONGEST_LINE ? item.split(/(?<=[/ ])/) : [item]) {
      if (lines.at(-1) && (lines.at(-1) + part).trim().length > LONGEST_LINE) lines.push("");
      lines[lines.length - 1] += part;
    }
  if (lines.length > MOST_LINES) lines.splice(MOST_LINES - 1, Infinity, "and more");
  return lines.map((line) => shorten(line.trim(), LONGEST_LINE + 6));
}

/** `further` is how many pixels it stands off. */
function labelBox({ x, y, reach, major }, lines, [across, down], further) {
  const widths = lines.map((line, n) => line.length * (major && !n ? BOLD_WIDTH : LETTER_WIDTH));
  const width = largest(widths, 1) + 4;
  const height = LINE_HEIGHT * lines.length;
  const away = (across && down ? 0.78 : 1) * (reach + further) + 2;
  const left = x + across * away + ((across - 1) * width) / 2;
  const top = y + down * away + ((down - 1) * height) / 2;
  const anchor = ["end", "middle", "start"][across + 1];
  return { left, top, right: left + width, bottom: top + height, x: x + across * away, anchor };
}

function nearestIn(box, { x, y }) {
  return { x: clamp(x, box.left, box.right), y: clamp(y, box.top, box.bottom) };
}

/** From a box to a node's edge. */
function gap(box, spot) {
  return distance(nearestIn(box, spot), spot) - spot.reach;
}

function leaderTo(box, spot) {
  const end = nearestIn(box, spot),
    share = (0.75 * spot.reach) / distance(end, spot);
  const start = (axis) => spot[axis] + share * (end[axis] - spot[axis]);
  return { x1: start("x"), y1: start("y"), x2: end.x, y2: end.y };
}

/** Small boxes along a leader, which other captions keep off. */
function dotsOn({ x1, y1, x2, y2 }) {
  const count = Math.ceil(Math.hypot(x2 - x1, y2 - y1) / 8);
  return Array.from({ length: count }, (_, n) => {
    const x = x1 + ((n + 0.5) / count) * (x2 - x1),
      y = y1 + ((n + 0.5) / count) * (y2 - y1);
    return { left: x - 2, top: y - 2, right: x + 2, bottom: y + 2 };
  });
}

function overlap(a, b) {
  const width = Math.min(a.right, b.right) - Math.max(a.left, b.left);
  return width > 0 ? width * Math.max(0, Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top)) : 0;
}
