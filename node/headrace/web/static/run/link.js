// One link on the map. Its weight shows its use, and its arrow the net flow. A radio link is dashed,
// unless it is active in the slot shown.
"use strict";

const LEAST_NET_FLOW = 0.02;

class Link {
  /** The map shows its halo while it sets the bound. */
  constructor(ends, scene, channel, onChoose) {
    const names = ends.map((end) => scene.nodes[end].name);
    Object.assign(this, { names, channel, scene, units: new Units(scene) });
    this.title = svg("title");
    this.halo = svg("line.halo");
    this.wire = svg("line.wire");
    this.arrow = svg("path.arrow");
    this.group = svg("g.link", this.title, this.wire, this.arrow);
    if (!channel) return;
    this.band = svg("line.band");
    this.wire.before(this.band);
    set(this.group, { onclick: onChoose }).classList.add("radio");
  }

  /** `radius` is that of the nodes. */
  arrange(from, to, radius) {
    Object.assign(this, { from, to, radius });
    const ends = { x1: from.x, y1: from.y, x2: to.x, y2: to.y };
    set(this.wire, ends);
    set(this.halo, { ...ends, "stroke-width": 8 + 0.5 * radius });
    if (this.band) set(this.band, { ...ends, "stroke-width": 5 + 0.3 * radius });
  }

  /** Without a `state` it is drawn idle. */
  draw(state, span, wanted) {
    const flows = state?.flows.filter(([kind]) => wanted(kind)) ?? [];
    const [there, back] = [1, 2].map(
      (way) => sum(flows.map((flow) => flow[way] * (this.scene.sizes[flow[0]] ?? 1))) / span,
    );
    // A packet counts whole in the slot of its start, so a short span can hold more than it carries.
    const use = (size, capacity) => Math.min(1, size / ((capacity || 1) * (1 - (state?.loss ?? 0))));
    const out = use(there, state?.capacity),
      into = use(back, state?.back ?? state?.capacity);
    const busy = state?.back == null ? Math.min(1, out + into) : Math.max(out, into);
    this.drawWire(busy, state?.capacity === 0 && !state.back);
    this.drawArrow(out - into);
    this.group.classList.toggle("active", Boolean(state?.active));
    this.title.textContent =
      this.names.join(" – ") +
      (state ? this.carried(there, back, state) : "") +
      (this.channel ? this.onAir(state, span) : "");
  }

  onAir(state, span) {
    const share = state ? `, active for ${figure((100 * (state.won ?? 0)) / span)}% of the time` : "";
    return `; on channel ${this.channel.name}${share}`;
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
      transform: `translate(${(from.x + to.x) / 2} ${(from.y + to.y) / 2}) rotate(${angle})`,
    });
  }
}
