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
}
