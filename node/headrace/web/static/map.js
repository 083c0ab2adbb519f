// The network: queues on the nodes, and use and direction on the links.
"use strict";

const ROLES = {
  site: { has: (place) => place.site, outline: (r) => `M${-r},${-r}H${r}V${r}H${-r}Z` },
  source: { has: (place) => place.sources.length > 0, outline: (r) => polygon(6, 1.15 * r) },
  destination: { has: (place) => place.destinations.length > 0, outline: (r) => polygon(4, 1.38 * r) },
};
const ARROW_KEYS = { ArrowRight: [1, 0], ArrowLeft: [-1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

function polygon(corners, radius) {
  const angles = Array.from({ length: corners }, (_, n) => (2 * Math.PI * n) / corners);
  return `M${angles.map((angle) => [radius * Math.sin(angle), radius * Math.cos(angle)]).join("L")}Z`;
}

function rolesOf({ sources, site, destinations }) {
  return [sources.length && `source ${sources.join(", ")}`, site && "site", destinations.length && "destination"]
    .filter(Boolean).join(", ");
}

class NetworkMap {
  /** `limits` has the numbers of the nodes and links that set the bound. */
  constructor(scene, limits, onSelect) {
    Object.assign(this, { scene, limits, onSelect, frame: null, wanted: () => true, legs: [] });
    this.links = scene.links.map((_, n) => this.makeLink(n));
    this.nodes = scene.nodes.map((place, n) => this.makeNode(place, n));
    this.routes = svg("g");
    this.names = svg("g.names", { "aria-hidden": true });
    const plainFirst = this.nodes.toSorted((a, b) => a.roles.length - b.roles.length);
    this.surface = svg("svg.map", { role: "group", "aria-label": "The network. Arrow keys move between nodes." },
      this.links.map((link) => link.group), this.routes, plainFirst.map((node) => node.group), this.names);
    this.viewport = new Viewport(this.surface, scene.nodes, () => this.arrange());
    this.element = html("div.canvas", this.surface);
    this.key = html("div.key");
    new ResizeObserver(() => this.arrange()).observe(this.element);
  }

  /** Shows `frame`, if there is one, counting the classes for which `wanted(class)` holds. */
  show(frame, wanted) {
    Object.assign(this, { frame, wanted });
    this.draw();
  }

  select(selected) {
    this.nodes.forEach(({ group }, n) => set(group, { "aria-pressed": n === selected }));
    if (this.points) this.viewport.reveal(this.points[selected]);
  }

  /** Draws the route of each of a journey's legs. */
  trace(legs) {
    this.legs = legs;
    this.surface.classList.toggle("tracing", legs.length > 0);
    if (this.points) fill(this.routes, legs.map((leg, n) => this.route(leg.route, n)));
  }

  makeLink(n) {
    const halo = this.limits.links.includes(n) && svg("line.halo");
    const wire = svg("line.wire"), arrow = svg("path.arrow"), title = svg("title");
    return { halo, wire, arrow, title, group: svg("g.link", title, halo, wire, arrow) };
  }

  makeNode(place, n) {
    const roles = Object.keys(ROLES).filter((role) => ROLES[role].has(place));
    const node = {
      title: svg("title"),
      halo: this.limits.nodes.includes(n) && svg("circle.halo"),
      ring: svg("circle.ring"),
      outlines: roles.map((role) => svg(`path.role.${role}`)),
      disc: svg("circle.disc"),
      count: svg("text.count"),
    };
    const group = svg("g.node", { role: "button", tabindex: n ? -1 : 0 }, Object.values(node));
    set(group, { onclick: () => this.onSelect(n), onkeydown: (event) => this.press(event, n) });
    return { ...node, roles, group };
  }

  press(event, from) {
    const direction = ARROW_KEYS[event.key];
    if (direction) this.step(from, direction);
    else if (event.key === "Enter" || event.key === " ") this.onSelect(from);
    else return;
    event.preventDefault();
  }

  /** Moves the focus to the nearest node that lies more or less that way. */
  step(from, [right, down]) {
    const costs = this.points.map(({ x, y }) => {
      const dx = x - this.points[from].x, dy = y - this.points[from].y, ahead = dx * right + dy * down;
      return ahead > 1 ? ahead + 3 * Math.abs(dx * down + dy * right) : Infinity;
    });
    const to = costs.reduce((best, cost, n) => (cost < costs[best] ? n : best), from);
    set(this.nodes[from].group, { tabindex: -1 });
    this.viewport.reveal(this.points[to]);
    set(this.nodes[to].group, { tabindex: 0 }).focus();
  }

  /** All that follows from the size and the zoom alone. */
  arrange() {
    if (!this.surface.clientWidth) return;
    const points = (this.points = this.viewport.points());
    const lengths = this.scene.links.map(([a, b]) => Math.hypot(points[a].x - points[b].x, points[a].y - points[b].y));
    const short = lengths.toSorted((a, b) => a - b)[lengths.length >> 2] ?? Infinity;
    this.radius = clamp(0.3 * short, 3.5, 23);
    this.scene.links.forEach(([a, b], n) => {
      const ends = { x1: points[a].x, y1: points[a].y, x2: points[b].x, y2: points[b].y };
      const { wire, halo } = Object.assign(this.links[n], { length: lengths[n], ends });
      set(wire, ends);
      if (halo) set(halo, { ...ends, "stroke-width": 8 + 0.5 * this.radius });
    });
    this.nodes.forEach((node, n) => this.arrangeNode(node, points[n]));
    const spots = this.nodes.map((node, n) =>
      ({ ...points[n], reach: node.reach, lines: this.caption(n), major: node.roles.length > 0 }));
    fill(this.names, placeLabels(spots, ...this.viewport.size).map((at, n) => at && this.label(spots[n], at)));
    this.trace(this.legs);
    this.draw();
  }

  arrangeNode(node, { x, y }) {
    const inner = Math.max(this.radius, 5) + 2.5;
    node.outlines.forEach((path, k) => set(path, { d: ROLES[node.roles[k]].outline(inner + 3 * k) }));
    node.reach = node.roles.length ? 1.35 * (inner + 3 * (node.roles.length - 1)) : this.radius;
    set(node.group, { transform: `translate(${x} ${y})` });
    set(node.ring, { r: node.reach + 4 });
    if (node.halo) set(node.halo, { r: node.reach + 5 });
  }

  caption(n) {
    const place = this.scene.nodes[n];
    return [place.name, rolesOf(place)].filter(Boolean).map((line) => shorten(line, 26));
  }

  label({ lines, major }, { x, y, anchor }) {
    return lines.map((line, n) =>
      svg(major && !n ? "text.major" : "text", { x, y: y + 10 + LINE_HEIGHT * n, "text-anchor": anchor }, line));
  }

  draw() {
    if (!this.points) return;
    const queued = this.nodes.map((_, n) =>
      sum(this.frame?.nodes[n].queues.map(([kind, count]) => (this.wanted(kind) ? count : 0)) ?? []));
    const most = largest(queued, 1);
    queued.forEach((count, n) => this.drawNode(n, count, count / most));
    this.links.forEach((link, n) => this.drawLink(link, n));
    this.drawKey(most);
  }

  drawNode(n, queued, level) {
    const { group, disc, count, title } = this.nodes[n], place = this.scene.nodes[n];
    const state = this.frame?.nodes[n], numbered = state && this.radius >= 9;
    const least = numbered ? 0.72 : 0.55;
    set(disc, { r: this.radius * (least + (1 - least) * Math.sqrt(level)), style: { "--level": `${100 * level}%` } });
    count.textContent = numbered ? COMPACT.format(queued) : "";
    set(count, { "font-size": clamp(0.8 * this.radius, 8, 13) });
    group.classList.toggle("deep", level > 0.55);
    group.classList.toggle("down", Boolean(state?.down));
    title.textContent = [place.name, rolesOf(place), state && `${figure(queued)} in Q`, state?.down && "down"]
      .filter(Boolean).join(", ");
  }

  drawLink({ group, wire, arrow, title, length, ends }, n) {
    const state = this.frame?.links[n];
    const flows = state?.flows.filter(([kind]) => this.wanted(kind)) ?? [];
    const [there, back] = [1, 2].map((way) => sum(flows.map((flow) => flow[way])) / (this.frame?.span ?? 1));
    const use = (there + back) / (state?.capacity || 1), net = (there - back) / (state?.capacity || 1);
    const failed = state?.capacity === 0, thickest = clamp(0.3 * this.radius, 1.8, 6);
    set(wire, { "stroke-width": failed ? 2.5 : 1 + use * (thickest - 1), style: { "--use": `${100 * use}%` } });
    group.classList.toggle("failed", failed);

    const size = clamp(0.45 * this.radius, 4, 11) * (0.55 + 0.45 * Math.sqrt(Math.abs(net)));
    const shown = Math.abs(net) >= 0.02 && length > 2 * (this.radius + size);
    const angle = (Math.atan2(ends.y2 - ends.y1, ends.x2 - ends.x1) * 180) / Math.PI + (net < 0 ? 180 : 0);
    set(arrow, {
      d: shown ? `M${1.2 * size},0L${-size},${size}L${-size / 2},0L${-size},${-size}Z` : "",
      transform: `translate(${(ends.x1 + ends.x2) / 2} ${(ends.y1 + ends.y2) / 2}) rotate(${angle})`,
    });
    const [a, b] = this.scene.links[n].map((end) => this.scene.nodes[end].name);
    const carried = state && `: ${figure(there)} to ${b} and ${figure(back)} to ${a}, of ${figure(state.capacity)} per slot`;
    title.textContent = `${a} – ${b}${carried ?? ""}`;
  }

  drawKey(most) {
    const mark = (role) => svg("svg", { width: 12, height: 12 },
      svg(`path.role.${role}`, { d: ROLES[role].outline(4.5), transform: "translate(6 6)" }));
    const { frame, limits } = this;
    const failures = frame?.links.some((link) => !link.capacity);
    fill(this.key,
      Object.keys(ROLES).map((role) => html("span", mark(role), role)),
      limits.nodes.length + limits.links.length > 0 && html("span", stroke("var(--halo)", [], 9), "sets the bound"),
      failures && html("span", stroke("var(--c5)", [2, 3]), "down"),
      frame && html("span", "packets in Q: 0", html("span.ramp"), figure(most)),
      frame && html("span", stroke("var(--busy)", [], 4), `use and ➤ net flow, over ${frame.span} slot${frame.span > 1 ? "s" : ""}`));
  }

  /** Each link once, however often it was crossed, and shifted so that legs lie side by side. */
  route(nodes, series) {
    const shift = 3.5 * (series - (this.legs.length - 1) / 2);
    const at = (n) => `${this.points[n].x + shift},${this.points[n].y + shift}`;
    const hops = nodes.slice(1).map((to, n) => `M${at(Math.min(to, nodes[n]))}L${at(Math.max(to, nodes[n]))}`);
    const dash = DASHES[series % DASHES.length].map((length) => 2 * length).join(" ");
    return svg("path.route", { d: [...new Set(hops)].join(""), style: { stroke: colour(series), "stroke-dasharray": dash } });
  }
}
