// The marks of a plot. Pointing at one, tapping near it or reaching it by keyboard tells its figures.
"use strict";

const RADIUS = 4;
const RING = 3.25;
/** Each ring is thinner than the one inside it, so that a pile of marks stays small. */
const THINNING = 0.7;
const FINGER = 24;
const STEPS = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 };

class Marks {
  /** `curves` are those of a `Plot`. The elements outlive each drawing, and so keep the focus. */
  constructor(curves) {
    this.all = curves.flatMap(({ marks }, n) => marks.map((mark) => this.spot(mark, n)));
    this.all[0]?.element.setAttribute("tabindex", 0);
    this.readout = html("p.readout", { "aria-hidden": true });
    this.layer = svg(
      "g",
      { onkeydown: (event) => this.step(event) },
      this.all.map(({ element }) => element),
    );
  }

  spot(mark, series) {
    const spot = { mark };
    spot.element = svg("g.spot", {
      role: "img",
      tabindex: -1,
      "aria-label": mark.description,
      style: seriesStyle(series),
      onfocus: () => this.choose(spot),
      onblur: () => this.tell((this.chosen = null)),
      onpointerenter: () => this.tell(spot),
      onpointerleave: () => this.tell(this.chosen),
    });
    return spot;
  }

  /** `at` gives a value's place. A mark that holds for any value across is a level line. */
  draw(at, lines, frame) {
    const levels = this.all.filter(({ mark }) => mark.x.mean == null);
    const ends = ({ mark }) => [-Infinity, Infinity].map((x) => at(x, mark.y.mean));
    for (const level of levels) {
      fill(level.element, svg("polyline.level", { points: ends(level) }));
      level.at = [frame[0] / 2, ends(level)[0][1]];
    }

    const spots = (this.spots = this.all.filter(({ mark }) => mark.x.mean != null));
    for (const spot of spots) spot.at = at(spot.mark.x.mean, spot.mark.y.mean);
    rings(spots.map((spot) => spot.at)).forEach((count, n) => drawSpot(spots[n], count));
    for (const spot of spots.filter(({ text }) => text))
      spot.half = [spot.text.getComputedTextLength() / 2 + 1, 7];

    const placed = placeCaptions(spots, [...lines, ...levels.map(ends)], frame);
    for (const spot of spots) drawCaption(spot, placed.get(spot));
    this.frame = frame;
    this.tell(this.chosen);
  }

  /** The words go above or below the mark, towards the middle of the plot. */
  tell(spot) {
    const { readout, frame } = this;
    fill(readout, spot?.mark.description);
    if (!spot) return;
    const [x, y] = spot.at,
      { offsetWidth: width, offsetHeight: height } = readout;
    const left = clamp(x - width / 2, 0, frame[0] - width),
      top = y > frame[1] / 2 ? y - FINGER - height : y + FINGER;
    readout.style.translate = `${left}px ${top}px`;
  }

  /** The plot is one stop for Tab, at the mark that was chosen last. */
  choose(spot) {
    for (const { element } of this.all) element.tabIndex = element === spot.element ? 0 : -1;
    this.tell((this.chosen = spot));
  }

  step(event) {
    const { all, chosen } = this;
    if (event.key === "Escape") return this.tell(null);
    const next = all.indexOf(chosen) + STEPS[event.key];
    const to = { Home: 0, End: all.length - 1 }[event.key] ?? (next + all.length) % all.length;
    if (!all[to] || event.altKey || event.metaKey) return;
    event.preventDefault();
    all[to].element.focus();
  }

  /** Chooses the nearest mark. Another tap on that spot goes on to the next that lies there. */
  tap(place) {
    const near = this.spots.filter(({ at }) => apart(at, place) < FINGER);
    const [nearest] = near.toSorted((a, b) => apart(a.at, place) - apart(b.at, place));
    const pile = near.filter(({ at }) => apart(at, nearest.at) < SAME_SPOT).reverse();
    const next = pile[(pile.indexOf(this.tapped) + 1) % pile.length];
    (this.tapped = next)?.element.focus();
  }
}

function seriesStyle(series) {
  return { color: colour(series), "--dash": DASHES[series % DASHES.length].join(" ") || "none" };
}

function drawSpot(spot, rings) {
  const { mark, element, at } = spot;
  const radius = RADIUS + RING * rings ** THINNING,
    caption = mark.caption + (mark.misleading ? "*" : "");
  spot.radius = radius + 1.5;
  spot.text = caption && svg("text", caption);
  const shapes = svg(
    "g",
    { transform: `translate(${at})` },
    !mark.fell_behind && svg("circle.rim", { r: radius + 1 }),
    markShape(mark, radius),
    svg("circle.focus", { r: radius + 4 }),
  );
  fill(element, shapes, spot.text);
}

function drawCaption({ element, text }, place) {
  if (!text) return;
  if (!place) return text.remove();
  set(text, { x: place.centre[0], y: place.centre[1] });
  if (place.leader) element.prepend(svg("polyline.leader", { points: place.leader }));
}

function markShape({ kept_up, fell_behind }, radius = RADIUS) {
  const r = radius + 0.5;
  if (fell_behind)
    return svg("path.mark.behind", { d: `M${-r},${-r}L${r},${r}M${r},${-r}L${-r},${r}` });
  return svg(kept_up ? "circle.mark.filled" : "circle.mark.hollow", { r: radius - 0.5 });
}

function halo(at = [0, 0], r = 13) {
  return svg("circle.halo", { transform: `translate(${at})`, r });
}

function markKey(behind, honours) {
  const entry = (shape, text) =>
    html("span", svg("svg", { viewBox: "-6 -6 12 12", width: 12, height: 12 }, shape), text);
  return html(
    "div.key",
    entry(markShape({ kept_up: true }), "kept up"),
    entry(markShape({}), "too short to tell"),
    entry(markShape({ fell_behind: true }), `fell behind, or ${behind}`),
    honours.length > 0 && entry(halo([0, 0], 7), honours.join(" or ")),
    html("span", "Point at a mark or tap it for its figures, or use Tab and the arrow keys."),
  );
}
