// Turns the scene's places into pixels, with zoom and drag. Marks keep their size on the screen.
"use strict";

const MOST_ZOOM = 64;
// A pointer that has moved more pixels than this since it was pressed drags, and does not click.
const SLOP = { mouse: 4, other: 10 };
// The buttons keep the chosen point this part of the map away from its edges.
const INSET = 0.25;

class Viewport {
  /** `focus()` gives the point that the reader has chosen, if any. */
  constructor(surface, { nodes, links }, onChange, focus) {
    Object.assign(this, {
      surface,
      nodes,
      onChange,
      focus,
      zoom: 1,
      centre: [0, 0],
      spreading: isCrowded(nodes, links),
    });
    const toggle = this.spreading && html("button", { "aria-pressed": true }, "Spread out");
    if (toggle)
      toggle.onclick = () => {
        set(toggle, { "aria-pressed": (this.spreading = !this.spreading) });
        this.zoom = 1;
        this.refit();
      };
    new ResizeObserver(() => surface.clientWidth && this.refit()).observe(surface);
    this.watchDrags();
    surface.addEventListener("wheel", (event) => {
      if (!event.ctrlKey && !event.metaKey) return; // a plain wheel scrolls the page
      event.preventDefault();
      this.zoomAt(Math.exp(-clamp(event.deltaY, -40, 40) / 100), event);
    });
    surface.addEventListener("dblclick", (event) => this.zoomAt(2, event));
    this.controls = html(
      "span.row.push",
      toggle,
      html("button", { "aria-label": "Zoom out", onclick: () => this.zoomBy(1 / 2) }, "−"),
      html("button", { "aria-label": "Zoom in", onclick: () => this.zoomBy(2) }, "+"),
      html("button", { onclick: () => this.move(0) }, "Fit"),
    );
  }

  watchDrags() {
    let pressed = null,
      dragged = false;
    set(this.surface, {
      onpointerdown: (event) => ([pressed, dragged] = [event, false]),
      onpointermove: (event) => {
        if (event.buttons !== 1 || !pressed) return;
        dragged ||= distance(event, pressed) > (SLOP[event.pointerType] ?? SLOP.other);
        if (this.zoom > 1) this.move(1, event.movementX, event.movementY);
      },
    });
    const swallow = (event) => dragged && event.detail && event.stopPropagation();
    this.surface.addEventListener("click", swallow, { capture: true });
  }

  refit() {
    const [width, height] = this.size;
    this.places = this.spreading ? spread(this.nodes, width / height) : this.nodes;
    this.extent = ["x", "y"].map((axis) =>
      largest(
        this.places.map((place) => place[axis]),
        0,
      ),
    );
    this.move(1);
  }

  get size() {
    return [this.surface.clientWidth, this.surface.clientHeight];
  }

  /** Pixels for one unit of the scene. */
  get scale() {
    const margin = this.places.length > 30 ? 30 : 58;
    const fits = this.size.map(
      (pixels, axis) => (pixels - 2 * margin) / (this.extent[axis] || 1e-3),
    );
    return this.zoom * Math.max(1, Math.min(...fits));
  }

  points() {
    const [width, height] = this.size,
      scale = this.scale;
    return this.places.map(({ x, y }) => ({
      x: width / 2 + (x - this.centre[0]) * scale,
      y: height / 2 - (y - this.centre[1]) * scale,
    }));
  }

  zoomAt(factor, { clientX, clientY }) {
    const box = this.surface.getBoundingClientRect();
    this.zoomAbout(factor, { x: clientX - box.x, y: clientY - box.y });
  }

  /** About what is chosen and in sight. Otherwise the first step goes to where the traffic is. */
  zoomBy(factor) {
    const [width, height] = this.size,
      focus = this.focus();
    const inset = (value, length) => clamp(value, INSET * length, (1 - INSET) * length);
    if (focus && this.shows(focus))
      this.zoomAbout(factor, focus, { x: inset(focus.x, width), y: inset(focus.y, height) });
    else if (this.zoom > 1) this.move(factor);
    else this.zoomAbout(factor, this.amidRoles(), { x: width / 2, y: height / 2 });
  }

  /** The mean of the nodes that have a role. A scene whose streams are all retired has none. */
  amidRoles() {
    const all = this.points(),
      own = all.filter((_, n) => rolesOf(this.nodes[n]));
    const points = own.length ? own : all;
    const mean = (axis) => sum(points.map((point) => point[axis])) / points.length;
    return { x: mean("x"), y: mean("y") };
  }

  /** Zooms so that what is at `point` comes to lie at `target`. */
  zoomAbout(factor, point, target = point) {
    const [width, height] = this.size;
    const gain = clamp(this.zoom * factor, 1, MOST_ZOOM) / this.zoom - 1;
    this.move(
      factor,
      gain * (width / 2 - point.x) + target.x - point.x,
      gain * (height / 2 - point.y) + target.y - point.y,
    );
  }

  /** Zooms by `factor`, then shifts the picture by so many pixels. */
  move(factor, right = 0, down = 0) {
    this.zoom = clamp(this.zoom * factor, 1, MOST_ZOOM);
    const shift = [-right / this.scale, down / this.scale];
    this.centre = this.extent.map((length, axis) =>
      this.zoom > 1 ? clamp(this.centre[axis] + shift[axis], 0, length) : length / 2,
    );
    this.surface.classList.toggle("zoomed", this.zoom > 1);
    this.onChange();
  }

  shows({ x, y }) {
    const [width, height] = this.size;
    return x >= 0 && x <= width && y >= 0 && y <= height;
  }

  reveal(point) {
    const [width, height] = this.size;
    if (!this.shows(point)) this.move(1, width / 2 - point.x, height / 2 - point.y);
  }
}
