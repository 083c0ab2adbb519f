// One link on the map. Its weight shows its use, and its arrow the net flow.
"use strict";

const LEAST_NET_FLOW = 0.02;

class Link {
  /** `names` are those of its two ends. The map shows its halo while it sets the bound. */
  constructor(names) {
    this.names = names;
    this.title = svg("title");
    this.halo = svg("line.halo");
    this.wire = svg("line.wire");
    this.arrow = svg("path.arrow");
    this.group = svg("g.link", this.title, this.wire, this.arrow);
  }

  /** `radius` is that of the nodes. */
  arrange(from, to, radius) {
    Object.assign(this, { from, to, radius });
    const ends = { x1: from.x, y1: from.y, x2: to.x, y2: to.y };
    set(this.wire, ends);
    set(this.halo, { ...ends, "stroke-width": 8 + 0.5 * radius });
  }

  /** Without a `state` it is drawn idle. */
  draw(state, span, wanted) {
    const flows = state?.flows.filter(([kind]) => wanted(kind)) ?? [];
    const [there, back] = [1, 2].map((way) => sum(flows.map((flow) => flow[way])) / span);
    const capacity = state?.capacity || 1;
    this.drawWire((there + back) / capacity, state?.capacity === 0);
    this.drawArrow((there - back) / capacity);
    const [a, b] = this.names;
    const carried = `: ${figure(there)} to ${b} and ${figure(back)} to ${a}`;
    this.title.textContent =
      `${a} – ${b}` + (state ? `${carried}, of ${figure(state.capacity)} per slot` : "");
  }

  drawWire(use, failed) {
    const weight = Math.sqrt(use); // light traffic must still stand out from none
    const width = failed ? 2.5 : 1 + weight * clamp(0.3 * this.radius - 1, 1.4, 4.5);
    set(this.wire, { "stroke-width": width, style: { "--use": `${100 * weight}%` } });
    this.group.classList.toggle("failed", failed);
  }

  drawArrow(net) {
    const { from, to, radius } = this;
    const size = clamp(0.45 * radius, 5, 10) * (0.55 + 0.45 * Math.sqrt(Math.abs(net)));
    const shown = Math.abs(net) >= LEAST_NET_FLOW && distance(from, to) > 2 * radius + 1.5 * size;
    const angle = (180 * Math.atan2(to.y - from.y, to.x - from.x)) / Math.PI + (net < 0 ? 180 : 0);
    set(this.arrow, {
      d: shown ? `M${1.2 * size},0L${-size},${size}L${-size / 2},0L${-size},${-size}Z` : "",
      transform: `translate(${(from.x + to.x) / 2} ${(from.y + to.y) / 2}) rotate(${angle})`,
    });
  }
}
