// One query as a graph. Each vertex has a row, time runs to the right, and each edge is a packet,
// which slopes while it crosses a link and is level while it waits.
"use strict";

class JourneyGraph {
  static WIDTH = 340;
  static LABELS = 96;
  static ROW = 29;
  static AXIS = 22;
  static MOST_TICKS = 7;

  /**
   * Takes a `JourneyPage` of journey_data.py, whose legs have been given a `paint`. One long wait
   * crowds all else together, unless the times of the vertices are spaced `evenly`.
   */
  constructor({ stops, legs, born, scale }, evenly) {
    const { WIDTH, ROW, AXIS } = JourneyGraph;
    Object.assign(this, { stops, born, evenly, height: AXIS + ROW * stops.length });
    this.span = largest(stops.map(({ slot }) => slot - born), 1);
    const times = evenly ? stops.flatMap(({ ready, slot }) => [ready, slot]) : [born];
    this.knots = [...new Set([...times, born + this.span])].sort((a, b) => a - b);
    const critical = legs.filter((leg) => leg.critical);
    const path = critical.map((leg) => Object.values(this.strokes(leg)).join(""));
    const bars = stops.map((stop, row) => (stop.critical ? this.bar(stop, row) : ""));
    this.element = svg(
      "svg.journey",
      { viewBox: `0 0 ${WIDTH} ${this.height}`, role: "img", "aria-label": "The query's graph" },
      stops.map((_, row) => row % 2 === 0 && this.stripe(row)),
      this.axis(...scale),
      svg("path.critical-path", { d: [...path, ...bars].join("") }),
      legs.map((leg) => this.edge(leg)),
      stops.map((stop, row) => this.vertex(stop, row)),
    );
    this.key = html(
      "div.key",
      critical.length > 0 &&
        html("span", stroke("var(--part-bar)", [], 9), "the path that set the delay"),
      html("span", stroke("var(--soft)"), "moves"),
      html("span", stroke("var(--soft)", [2, 3]), "waits"),
      stops.some(({ kind }) => kind === "computed") &&
        html("span", stroke("var(--ink)", [], 6), "at the CPU"),
    );
  }

  /** The `knots` are equally far apart, and time is to scale between them. */
  x(slot) {
    const { WIDTH, LABELS } = JourneyGraph,
      { knots } = this;
    const n = Math.max(0, knots.findLastIndex((knot) => knot < slot));
    const along = n + (slot - knots[n]) / (knots[n + 1] - knots[n]);
    return LABELS + 12 + ((WIDTH - LABELS - 26) * along) / (knots.length - 1);
  }

  y(row) {
    return JourneyGraph.AXIS + JourneyGraph.ROW * (row + 0.5);
  }

  stripe(row) {
    const { WIDTH, ROW } = JourneyGraph;
    return svg("rect.stripe", { y: this.y(row - 0.5), width: WIDTH, height: ROW, rx: 4 });
  }

  /** In slots from the birth. To scale, they are round in the unit, and no closer than a slot. */
  ticks(factor) {
    const { MOST_TICKS } = JourneyGraph;
    if (this.evenly) {
      const every = Math.ceil(this.knots.length / MOST_TICKS);
      return this.knots.filter((_, n) => n % every === 0).map((slot) => slot - this.born);
    }
    const least = factor * Math.max(1, this.span / (MOST_TICKS - 1));
    const power = 10 ** Math.floor(Math.log10(least));
    const step = [1, 2, 5, 10].map((n) => n * power).find((round) => round >= least) / factor;
    const all = Array.from({ length: MOST_TICKS }, (_, n) => n * step);
    return all.filter((slots) => slots <= this.span);
  }

  axis(unit, factor) {
    return svg(
      "g.axis",
      svg("text", { x: 4, y: 13 }, `${unit} from birth`),
      this.ticks(factor).map((slots) => {
        const x = this.x(this.born + slots);
        return [
          svg("line", { x1: x, x2: x, y1: JourneyGraph.AXIS - 4, y2: this.height }),
          svg("text", { x, y: 13, "text-anchor": "middle" }, figure(slots * factor)),
        ];
      }),
    );
  }

  /** One that stays at its node takes no time, and is bowed so that it passes by other vertices. */
  strokes({ stops: [from, to], hops }) {
    const at = (slot, done) => `${this.x(slot)},${this.y(from + (to - from) * done)}`;
    let [since, moves, waits] = [this.stops[from].slot, "", ""];
    const wait = (until, done) => (until > since ? `M${at(since, done)}L${at(until, done)}` : "");
    hops.forEach(([start, end], n) => {
      waits += wait(start, n / hops.length);
      moves += `M${at(start, n / hops.length)}L${at(end, (n + 1) / hops.length)}`;
      since = end;
    });
    if (!hops.length) {
      const bow = Math.min(24, 8 * (to - from - 1));
      moves = `M${at(since, 0)}Q${this.x(since) - bow},${this.y((from + to) / 2)} ${at(since, 1)}`;
    }
    return { moves, waits: waits + wait(this.stops[to].ready, 1) };
  }

  edge(leg) {
    const { moves, waits } = this.strokes(leg);
    return svg(
      `g.edge${leg.critical ? ".critical" : ""}`,
      { style: { stroke: leg.paint } },
      svg("title", leg.name),
      svg("path.moves", { d: moves }),
      svg("path.waits", { d: waits }),
    );
  }

  bar({ ready, slot }, row) {
    return `M${this.x(ready)},${this.y(row)}H${this.x(slot)}`;
  }

  vertex(stop, row) {
    const { kind, title, node, slot, critical } = stop,
      y = this.y(row);
    const outline = {
      born: ROLES.source.outline(4.5),
      computed: ROLES.site.outline(4.5),
      delivered: ROLES.destination.outline(4.5),
      lost: "M-4,-4L4,4M-4,4L4,-4",
    };
    return svg(
      `g.vertex.${kind}${critical ? ".critical" : ""}`,
      svg("title", `${title} at ${node}`),
      svg("text.title", { x: 4, y: y - 2 }, shorten(title, 13)),
      svg("text", { x: 4, y: y + 10 }, shorten(`at ${node}`, 16)),
      svg("path.cpu", { d: this.bar(stop, row) }),
      svg("path.mark", {
        d: outline[kind] ?? polygon(16, 4),
        transform: `translate(${this.x(slot)} ${y})`,
      }),
    );
  }
}
