// One link on the map. Its weight shows its use, and its arrow the net flow. A radio link is dashed,
// unless it is active in the slot shown.
"use strict";

const LEAST_NET_FLOW = 0.02;
// In pixels: how far from a mark a finger may land.
const REACH = 12;

const isDown = ({ capacity, back }) => !(capacity || back);

class Link {
  /** The map shows its halo while it sets the bound. */
  constructor(ends, scene, channel, onClick) {
    const names = ends.map((end) => scene.nodes[end].name);
    Object.assign(this, { names, name: names.join(" – "), channel, scene, units: new Units(scene) });
    this.title = svg("title");
    this.halo = svg("line.halo");
    this.band = svg("line.band");
    this.wire = svg("line.wire");
    this.arrow = svg("path.arrow");
    this.target = svg("line.target");
    const parts = [this.title, this.band, this.wire, this.arrow, this.target];
    this.group = svg(channel ? "g.link.radio" : "g.link", { onclick: onClick }, parts);
  }

  /** `radius` is that of the nodes. */
  arrange(from, to, radius) {
    Object.assign(this, { from, to, radius });
    const ends = { x1: from.x, y1: from.y, x2: to.x, y2: to.y };
    set(this.wire, ends);
    set(this.halo, { ...ends, "stroke-width": 8 + 0.5 * radius });
    set(this.target, { ...ends, "stroke-width": 2 * REACH });
    set(this.band, { ...ends, "stroke-width": 5 + 0.3 * radius });
  }

  get middle() {
    return { x: (this.from.x + this.to.x) / 2, y: (this.from.y + this.to.y) / 2 };
  }

  /** In pixels, from the nearest point of its line. */
  distanceTo(point) {
    const { from, to } = this,
      [dx, dy] = [to.x - from.x, to.y - from.y];
    const along = ((point.x - from.x) * dx + (point.y - from.y) * dy) / (dx * dx + dy * dy || 1);
    const part = clamp(along, 0, 1);
    return distance(point, { x: from.x + part * dx, y: from.y + part * dy });
  }

  /**
   * The size per slot that it carried `there` and `back`, and the shares `out` and `into` that those
   * took. `ways` has a share for each size that it has.
   */
  use(state, span, wanted = () => true) {
    const flows = state?.flows.filter(([kind]) => wanted(kind)) ?? [];
    const [there, back] = [1, 2].map(
      (way) => sum(flows.map((flow) => flow[way] * (this.scene.sizes[flow[0]] ?? 1))) / span,
    );
    // A packet counts whole in the slot of its start, so a short span can hold more than it carries.
    const share = (size, capacity) => Math.min(1, size / ((capacity || 1) * (1 - (state?.loss ?? 0))));
    const out = share(there, state?.capacity),
      into = share(back, state?.back ?? state?.capacity);
    const ways = state?.back == null ? [Math.min(1, out + into)] : [out, into];
    return { there, back, out, into, ways };
  }

  /** Without a `state` it is drawn idle. */
  draw(state, span, wanted) {
    const { there, back, out, into, ways } = this.use(state, span, wanted);
    this.drawWire(Math.max(...ways), Boolean(state) && isDown(state));
    this.drawArrow(out - into);
    this.group.classList.toggle("active", Boolean(state?.active));
    this.title.textContent =
      this.name +
      (state ? this.carried(there, back, state) : "") +
      (this.channel ? `;${this.onAir(state, span)}` : "");
  }

  onAir(state, span) {
    const share = state ? `, active for ${figure((100 * (state.won ?? 0)) / span)}% of the time` : "";
    return ` on channel ${this.channel.name}${share}`;
  }

  carried(there, back, state) {
    const [a, b] = this.names,
      { units } = this;
    const capacities = [state.capacity, state.back].filter((capacity) => capacity != null);
    const of = capacities.map((capacity) => units.bandwidth(capacity)).join(" and ");
    const flow = `${units.bandwidth(there)} to ${b} and ${units.bandwidth(back)} to ${a}`;
    return `: ${flow}, of ${of}${units.bits ? "" : ` ${units.per}`}`;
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
      transform: `translate(${this.middle.x} ${this.middle.y}) rotate(${angle})`,
    });
  }
}
