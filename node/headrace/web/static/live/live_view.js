// The view of a run that goes on. It knows what the reader has chosen, and names sensors on the map.
"use strict";

const MOST_SENSOR_LINES = 3;

class LiveView extends RunView {
  /** It begins with the `choices` of an earlier one, as far as they fit. */
  constructor(scene, { node, link, pane }) {
    super(scene);
    this.sensors = new Map();
    const plain = this.map.caption.bind(this.map);
    this.map.caption = (n) => this.caption(n, plain(n));
    const number = scene.nodes.findIndex(({ name }) => name === node);
    if (number >= 0) this.select(number);
    const place = this.map.links.findIndex(({ name }) => name === link);
    if (place >= 0) this.linkPane.select(place);
    if (this.panes.has(pane)) this.open(pane);
  }

  /** By name, so that they fit another run of the same network. */
  get choices() {
    const { selected, chosen, links } = this.map;
    const [pane] = [...this.panes].find(([, { element }]) => !element.hidden);
    return { node: this.scene.nodes[selected]?.name, link: links[chosen]?.name, pane };
  }

  showState(state) {
    super.showState(state);
    const rows = state.board?.sensors.filter((row) => !row.is_device || row.health === "silent");
    const placed = (rows ?? []).flatMap(({ name, health, nodes }) =>
      nodes.map((node) => ({ node, name, isSilent: health === "silent" })),
    );
    if (JSON.stringify(placed) === this.placed) return;
    this.placed = JSON.stringify(placed);
    this.sensors = Map.groupBy(placed, ({ node }) => node);
    this.map.nodes.forEach((node, n) => {
      const isSilent = this.sensorsAt(n).some((sensor) => sensor.isSilent);
      node.group.classList.toggle("silent", isSilent);
    });
    this.map.recast();
  }

  /** The silent ones come first. */
  sensorsAt(n) {
    const sensors = this.sensors.get(this.scene.nodes[n].name) ?? [];
    return sensors.toSorted((a, b) => b.isSilent - a.isSilent);
  }

  /** In the map's own `lines`, the sensors' topics replace the sources that read them. */
  caption(n, lines) {
    const sensors = this.sensorsAt(n),
      place = this.scene.nodes[n];
    const isCounted = place.site && this.scene.logs;
    const own = { ...place, site: place.site && !isCounted };
    const roles = rolesOf(sensors.length ? { ...own, sources: [], replicas: [] } : own);
    const told = sensors
      .slice(0, MOST_SENSOR_LINES)
      .flatMap(({ name, isSilent }) => captionLines(isSilent ? `silent: ${name}` : name));
    const more = sensors.length - MOST_SENSOR_LINES;
    return [
      ...lines.slice(0, this.map.dropsAt(place) ? 2 : 1),
      ...told,
      more > 0 && `and ${figure(more)} more`,
      ...captionLines(roles),
      isCounted && lines.at(-1),
    ].filter(Boolean);
  }
}
