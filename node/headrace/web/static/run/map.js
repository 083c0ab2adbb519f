// The network: queues on the nodes, and use and direction on the links.
"use strict";

const ARROW_KEYS = { ArrowRight: [1, 0], ArrowLeft: [-1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const NO_HALOS = { nodes: [], links: [] };
const MOST_SENSORS_NAMED = 3;

class NetworkMap {
  constructor(scene, onSelect, onLink) {
    Object.assign(this, { scene, onSelect, onLink, frame: null, wanted: () => true, legs: [] });
    this.halos = NO_HALOS;
    this.drops = new Map();
    this.sensors = new Map();
    this.radio = new Radio(scene);
    this.selected = this.chosen = null;
    this.rivals = new Set();
    this.links = scene.links.map(
      (ends, n) =>
        new Link(ends, scene, this.radio.channels.get(n), (event) =>
          event.detail ? this.click(event) : onLink(n),
        ),
    );
    this.nodes = scene.nodes.map((place, n) => this.makeNode(place, n));
    this.routes = svg("g");
    this.names = svg("g.names", { "aria-hidden": true });
    const plainFirst = this.nodes.toSorted((a, b) => a.roles.length - b.roles.length);
    this.surface = svg(
      "svg.map",
      { role: "group", "aria-label": "The network. Arrow keys move between nodes." },
      this.links.map((link) => link.group),
      this.routes,
      plainFirst.map((node) => node.group),
      this.names,
    );
    this.viewport = new Viewport(this.surface, scene, () => this.arrange(), () => this.focus);
    this.element = html("div.canvas", this.surface);
    this.key = html("div.key");
  }

  /**
   * Shows `frame`, if there is one, counting the classes for which `wanted(class)` holds. `halos`
   * has the numbers of the nodes and links that set the bound.
   */
  show(frame, wanted, halos = NO_HALOS) {
    Object.assign(this, { frame, wanted, halos });
    const [nodes, links] = [new Set(halos.nodes), new Set(halos.links)];
    this.nodes.forEach((node, n) => showHalo(node, nodes.has(n)));
    this.links.forEach((link, n) => showHalo(link, links.has(n)));
    this.draw();
  }

  /** Marks the nodes that have dropped queries. `drops` has the share of each, by its name. */
  showDrops(drops) {
    const known = JSON.stringify([...this.drops]);
    this.drops = new Map(Object.entries(drops));
    if (this.points && JSON.stringify([...this.drops]) !== known) this.arrange();
  }

  /** Each of `sensors` is {node, name, isSilent}, with its node's name. */
  showSensors(sensors) {
    const known = JSON.stringify([...this.sensors]);
    const silentFirst = sensors.toSorted((a, b) => b.isSilent - a.isSilent);
    this.sensors = Map.groupBy(silentFirst, ({ node }) => node);
    if (this.points && JSON.stringify([...this.sensors]) !== known) this.arrange();
  }

  dropsAt({ name }) {
    return this.drops.has(name) && `drops ${this.drops.get(name)}`;
  }

  select(selected) {
    this.selected = selected;
    this.nodes.forEach(({ group }, n) => set(group, { "aria-pressed": n === selected }));
    if (this.points) this.viewport.reveal(this.points[selected]);
  }

  /** Marks a link and any rivals on its channel, or with `null` none. */
  choose(link) {
    const isRadio = this.radio.channels.has(link);
    this.rivals = new Set(isRadio ? this.radio.rivals(link) : []);
    this.chosen = link;
    this.links.forEach(({ group }, n) => {
      group.classList.toggle("chosen", n === link);
      group.classList.toggle("rival", this.rivals.has(n));
    });
    this.surface.classList.toggle("choosing", isRadio);
    if (this.points && link !== null) this.viewport.reveal(this.links[link].middle);
    this.draw();
  }

  /** Draws the route of each of a journey's legs. `when` is its time in words. */
  trace(legs, when) {
    Object.assign(this, { legs, when });
    this.surface.classList.toggle("tracing", legs.length > 0);
    this.draw();
  }

  makeNode(place, n) {
    const { roles, outlines } = outlined(place);
    const node = {
      title: svg("title"),
      ring: svg("circle.ring"),
      outlines,
      disc: svg("circle.disc"),
      count: svg("text.count"),
    };
    const group = svg("g.node", { role: "button", tabindex: n ? -1 : 0 }, Object.values(node));
    set(group, {
      onclick: (event) => (event.detail ? this.click(event) : this.onSelect(n)),
      onkeydown: (event) => this.press(event, n),
    });
    return { ...node, roles, group, halo: svg("circle.halo") };
  }

  /** Gives the nodes the roles that they now have in the scene. */
  recast() {
    this.nodes.forEach((node, n) => {
      node.outlines.forEach((path) => path.remove());
      Object.assign(node, outlined(this.scene.nodes[n]));
      node.disc.before(...node.outlines);
    });
    if (this.points) this.arrange();
  }

  /** Marks overlap, and so do the areas that take a tap. The one on top need not be the one aimed at. */
  click({ clientX, clientY }) {
    const box = this.surface.getBoundingClientRect();
    const point = { x: clientX - box.x, y: clientY - box.y };
    const [node, toNode] = closest(this.points.map((own) => distance(own, point)));
    const [link, toLink] = closest(this.links.map((own) => own.distanceTo(point)));
    if (toNode > Math.max(this.radius + 3, REACH) && toLink <= REACH + 2) this.onLink(link);
    else this.onSelect(node);
  }

  /** Where the reader looks: at the chosen link, or else at the selected node. */
  get focus() {
    return this.links[this.chosen]?.middle ?? this.points[this.selected];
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
      const dx = x - this.points[from].x,
        dy = y - this.points[from].y,
        ahead = dx * right + dy * down;
      return ahead > 1 ? ahead + 3 * Math.abs(dx * down + dy * right) : Infinity;
    });
    const to = costs.reduce((best, cost, n) => (cost < costs[best] ? n : best), from);
    set(this.nodes[from].group, { tabindex: -1 });
    this.viewport.reveal(this.points[to]);
    set(this.nodes[to].group, { tabindex: 0 }).focus();
  }

  /** All that follows from the size and the zoom alone. */
  arrange() {
    const points = (this.points = this.viewport.points());
    const lengths = this.scene.links.map(([a, b]) => distance(points[a], points[b]));
    const short = lengths.toSorted((a, b) => a - b)[lengths.length >> 2] ?? Infinity;
    this.radius = clamp(0.28 * short, 3.5, 23);
    this.scene.links.forEach(([a, b], n) =>
      this.links[n].arrange(points[a], points[b], this.radius),
    );
    this.nodes.forEach((node, n) => this.arrangeNode(node, points[n]));
    const spots = this.nodes.map((node, n) => ({
      ...points[n],
      reach: node.reach,
      lines: this.caption(n),
      major: node.roles.length > 0 || this.drops.has(this.scene.nodes[n].name),
      drops: this.dropsAt(this.scene.nodes[n]),
    }));
    placeLabels(spots, ...this.viewport.size).forEach(
      (at, n) => (this.nodes[n].label = at && this.label(spots[n], at)),
    );
    fill(
      this.names,
      this.nodes.map((node) => node.label),
    );
    this.draw();
  }

  arrangeNode(node, { x, y }) {
    const inner = Math.max(this.radius, 5) + 2.5;
    node.outlines.forEach((path, k) =>
      set(path, { d: ROLES[node.roles[k]].outline(inner + 3 * k) }),
    );
    node.reach = node.roles.length ? 1.35 * (inner + 3 * (node.roles.length - 1)) : this.radius;
    set(node.group, { transform: `translate(${x} ${y})` });
    set(node.ring, { r: node.reach + 4 });
    set(node.halo, { r: node.reach + 3 });
  }

  /** Sensors stand in for the sources that read them. A site's last line is room for its X and Y. */
  caption(n) {
    const place = this.scene.nodes[n],
      counted = place.site && this.scene.logs;
    const sensors = this.sensors.get(place.name) ?? [],
      unnamed = sensors.length - MOST_SENSORS_NAMED;
    const unsaid = sensors.length ? { sources: [], replicas: [] } : {};
    return [
      ...[place.name, this.dropsAt(place)].map((line) => line && shorten(line, 26)),
      ...sensors
        .slice(0, MOST_SENSORS_NAMED)
        .flatMap(({ name, isSilent }) => captionLines(isSilent ? `silent: ${name}` : name)),
      unnamed > 0 && `and ${figure(unnamed)} more`,
      ...captionLines(rolesOf({ ...place, ...unsaid, site: place.site && !counted })),
      counted && "X 00 · Y 00",
    ].filter(Boolean);
  }

  label({ major, drops }, { x, y, anchor, leader, lines }) {
    return svg(
      "g",
      leader && svg("line.leader", leader),
      lines.map((line, n) =>
        svg(
          major && !n ? "text.major" : drops && n === 1 ? "text.drops" : "text",
          { x, y: y + 10 + LINE_HEIGHT * n, "text-anchor": anchor },
          line,
        ),
      ),
    );
  }

  draw() {
    if (!this.points) return;
    const queued = this.nodes.map((_, n) =>
      sum(
        this.frame?.nodes[n].queues.map(([kind, count]) => (this.wanted(kind) ? count : 0)) ?? [],
      ),
    );
    const most = largest(queued, 1);
    queued.forEach((count, n) => this.drawNode(n, count, count / most));
    this.links.forEach((link, n) =>
      link.draw(this.frame?.links[n], this.frame?.span ?? 1, this.wanted),
    );
    this.drawKey(most, this.drawRoutes());
  }

  drawNode(n, queued, level) {
    const { group, disc, count, title, label } = this.nodes[n],
      place = this.scene.nodes[n];
    const state = this.frame?.nodes[n],
      numbered = state && this.radius >= 9;
    const least = numbered ? 0.72 : 0.55;
    set(disc, {
      r: this.radius * (least + (1 - least) * Math.sqrt(level)),
      style: { "--level": `${100 * level}%` },
    });
    count.textContent = numbered && queued ? COMPACT.format(queued) : "";
    set(count, { "font-size": clamp(0.8 * this.radius, 8, 13) });
    if (place.site && this.scene.logs && label?.querySelector("text + text"))
      label.lastChild.textContent = waitingAt(waiting(this.scene, n, state?.site, this.wanted));
    group.classList.toggle("deep", level > 0.55);
    group.classList.toggle("dropper", this.drops.has(place.name));
    group.classList.toggle("silent", Boolean(this.sensors.get(place.name)?.[0].isSilent));
    group.classList.toggle("down", Boolean(state?.down));
    title.textContent = [
      place.name,
      rolesOf(place),
      state && `${figure(queued)} in Q`,
      place.buffer && `buffer ${place.buffer.words}`,
      this.dropsAt(place),
      state?.down && "down",
    ]
      .filter(Boolean)
      .join(", ");
  }

  drawKey(most, hasGaps) {
    const mark = (role) =>
      svg(
        "svg",
        { width: 12, height: 12 },
        svg(`path.role.${role}`, { d: ROLES[role].outline(4.5), transform: "translate(6 6)" }),
      );
    const { frame, halos } = this,
      units = new Units(this.scene);
    const since = halos.dated ? ` from ${units.moment(halos.start)}` : "";
    const failures = frame?.links.some(isDown);
    fill(
      this.key,
      Object.keys(ROLES).map((role) => html("span", mark(role), role)),
      halos.nodes.length + halos.links.length > 0 &&
        html("span", stroke("var(--halo)", [], 9), `sets the bound${since}`),
      failures && html("span", stroke("var(--c5)", [2, 3]), "down"),
      this.drops.size > 0 &&
        html("span", stroke("var(--loss)", [], 4), "drops this share of the run's queries"),
      this.legs.length > 0 &&
        html(
          "span",
          stroke(colour(0), [], 3),
          `the query's route ${this.when}`,
          hasGaps && ", left out where a link is down in the slot shown",
        ),
      this.radioKey(),
      frame && html("span", "packets in Q: 0", html("span.ramp"), figure(most)),
      frame &&
        html(
          "span",
          stroke("var(--busy)", [], 4),
          `use and ➤ net flow, over ${units.span(frame.span)}`,
        ),
    );
  }

  radioKey() {
    const { radio, chosen, rivals, frame } = this;
    if (!radio.channels.size) return null;
    const counted = radio.channels.has(chosen) && `${rivals.size} rival${rivals.size === 1 ? "" : "s"}`;
    return [
      html("span", stroke("var(--soft)", [4, 3]), "radio"),
      frame && html("span", stroke("var(--c2)", [], 4), "active in this slot"),
      counted && html("span", stroke("var(--rival)", [], 8), `${counted} of ${this.links[chosen].name}`),
    ];
  }

  /** A route over a link that is down would make it look busy. Gives whether a hop was left out. */
  drawRoutes() {
    const down = new Set();
    this.frame?.links.forEach(({ capacity, back }, n) => {
      const [a, b] = this.scene.links[n];
      if (!capacity) down.add(`${a},${b}`);
      if (!(back ?? capacity)) down.add(`${b},${a}`);
    });
    const hops = this.legs.map(({ route }) => route.slice(1).map((to, n) => [route[n], to]));
    const works = (hop) => !down.has(hop.join());
    const links = hops.map((leg) => new Set(leg.filter(works).map(linkName)));
    fill(
      this.routes,
      this.legs.map((leg, n) => this.route(leg, links[n], links)),
    );
    return !hops.flat().every(works);
  }

  /** Each of its `own` links once, however often it was crossed. Legs on one link lie side by side. */
  route({ paint, dash }, own, all) {
    const lines = [...own].map((link) => {
      const [a, b] = link.split(",").map((n) => this.points[n]);
      const sharing = all.filter((links) => links.has(link));
      const shift = (4.5 * (sharing.indexOf(own) - (sharing.length - 1) / 2)) / (distance(a, b) || 1);
      const at = ({ x, y }) => `${x + shift * (a.y - b.y)},${y + shift * (b.x - a.x)}`;
      return `M${at(a)}L${at(b)}`;
    });
    return svg("path.route", {
      d: lines.join(""),
      style: { stroke: paint, "stroke-dasharray": dash.map((length) => 2 * length).join(" ") },
    });
  }
}

/** The place of the least of `gaps`, and that gap. */
function closest(gaps) {
  const place = gaps.reduce((best, gap, n) => (gap < gaps[best] ? n : best), 0);
  return [place, gaps[place]];
}

/** The same in both directions. */
function linkName(ends) {
  return ends.toSorted((a, b) => a - b).join();
}

/** For a node or a link. Its halo lies under the rest of it. */
function showHalo({ title, halo }, shown) {
  if (shown) title.after(halo);
  else halo.remove();
}
