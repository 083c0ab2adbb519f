// Radio on the map: which links share a channel, and which of them are rivals.
"use strict";

class Radio {
  constructor(scene) {
    this.scene = scene;
    const members = (channel) => channel.links.map((link) => [link, channel]);
    this.channels = new Map(scene.channels.flatMap(members));
  }

  /** The links that can never be active together with `link`. */
  rivals(link) {
    const { links, hops } = this.channels.get(link);
    const near = new Set(this.scene.links[link]);
    const touching = () => links.filter((n) => this.scene.links[n].some((end) => near.has(end)));
    for (let hop = 0; hop < hops; hop++)
      for (const end of touching().flatMap((n) => this.scene.links[n])) near.add(end);
    return (hops === null ? links : touching()).filter((other) => other !== link);
  }

  name(link) {
    return this.scene.links[link].map((end) => this.scene.nodes[end].name).join(" – ");
  }

  /** A menu of the radio links, for those who cannot point at one. */
  menu(onChoose) {
    const option = (link) => html("option", { value: link }, this.name(link));
    const byName = (a, b) => naturally(this.name(a), this.name(b));
    const menu = html(
      "select",
      { onchange: () => onChoose(menu.value === "" ? null : Number(menu.value)) },
      html("option", { value: "" }, "no link"),
      this.scene.channels.map(({ name, rule, links }) =>
        html("optgroup", { label: `${name} (${rule})` }, links.toSorted(byName).map(option)),
      ),
    );
    return menu;
  }
}
