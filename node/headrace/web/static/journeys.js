// A report's journeys: one query's routes on the map, and each of its hops and waits in words.
"use strict";

class Journeys {
  /** Each journey is [label, packed]. */
  constructor(journeys, view) {
    Object.assign(this, { journeys, view, open: false });
    this.choice = html(
      "select",
      { onchange: () => this.show() },
      journeys.map(([label]) => html("option", label)),
    );
    this.facts = html("div.stack");
    this.text = html("pre", { tabindex: 0, "aria-label": "The journey" });
    this.element = html(
      "div.pane.stack",
      html("label", "Query", this.choice),
      this.facts,
      this.text,
      html("p.soft", "This is a sample. For any other query: headrace report RUN --trace TAG"),
    );
  }

  toggle(open) {
    if (open === this.open) return;
    this.open = open;
    if (open) this.shown = this.show();
    else this.view.map.trace([]);
  }

  /** The slider goes to the query's birth, so that the map is of the network that it crossed. */
  async show() {
    const index = this.choice.selectedIndex;
    const { text, legs, parts, born, ended, loss } = await unpack(this.journeys[index][1]);
    if (!this.open || index !== this.choice.selectedIndex) return;
    const lines = text.split("\n"),
      gap = lines.indexOf("");
    const [title, steps] = [lines.slice(0, gap).join(" "), lines.slice(gap + 1)];
    const route = ({ item, route }, n) =>
      html(
        "span",
        stroke(colour(n), DASHES[n % DASHES.length], 3),
        `${item} `,
        html("b", figure(route.length - 1)),
      );
    fill(
      this.facts,
      html("p", title),
      partsBar(parts),
      html("div.key", "Hops, as on the map:", legs.map(route)),
    );
    fill(this.text, wrapped(steps));
    const units = new Units(this.view.scene);
    const until = ended == null ? "on" : `to ${units.moment(ended)}${loss ? `, ${loss}` : ""}`;
    this.view.map.trace(legs, `from ${units.moment(born)} ${until}`);
    await this.view.seekSlot(born);
  }
}
