// The view of a run that goes on. It knows what the reader has chosen, and names sensors on the map.
"use strict";

class LiveView extends RunView {
  /** It begins with the `choices` of an earlier one, as far as they fit. */
  constructor(scene, { node, link, pane }) {
    super(scene);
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
    this.map.showSensors(
      (rows ?? []).flatMap(({ name, health, nodes }) =>
        nodes.map((node) => ({ node, name, isSilent: health === "silent" })),
      ),
    );
  }
}
