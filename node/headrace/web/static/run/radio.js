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
    const { links, hops, near } = this.channels.get(link);
    const reached = new Set(this.scene.links[link]);
    const isReached = (ends) => ends.some((end) => reached.has(end));
    const pairs = near ?? links.map((n) => this.scene.links[n]);
    for (let hop = 0; hop < hops; hop++)
      for (const end of pairs.filter(isReached).flat()) reached.add(end);
    const isRival = (other) => hops === null || isReached(this.scene.links[other]);
    return links.filter((other) => other !== link && isRival(other));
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
