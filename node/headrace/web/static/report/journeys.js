// A report's journeys: one query's graph, its routes on the map, and its hops and waits in words.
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
    this.evenly = html("input", { type: "checkbox", onchange: () => this.draw() });
    this.title = html("p");
    this.graph = html("div.stack");
    this.facts = html("div.stack");
    this.text = html("pre.steps", { tabindex: 0, "aria-label": "The journey" });
    this.element = html(
      "div.pane.stack",
      html("label", "Query", this.choice),
      this.title,
      this.graph,
      html("label.soft", this.evenly, "Space the steps evenly"),
      this.facts,
      this.text,
      html("p.soft", "This is a sample. For others: headrace report RUN --trace TAG --stream NAME"),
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
    const journey = await unpack(this.journeys[index][1]);
    const { text, legs, parts, born, ended, loss } = journey;
    if (!this.open || index !== this.choice.selectedIndex) return;
    const lines = text.split("\n"),
      gap = lines.indexOf("");
    const [title, steps] = [lines.slice(0, gap).join(" "), lines.slice(gap + 1)];
    const travelling = legs.filter(({ hops }) => hops.length > 0);
    legs.forEach((leg) => Object.assign(leg, { paint: "var(--soft)", dash: [] }));
    travelling.forEach((leg, n) =>
      Object.assign(leg, { paint: colour(n), dash: DASHES[n % DASHES.length] }),
    );
    const route = ({ name, hops, paint, dash }) =>
      html("span", stroke(paint, dash, 3), `${name} `, html("b", figure(hops.length)));
    this.journey = journey;
    this.draw();
    fill(this.title, unbroken(title));
    fill(
      this.facts,
      travelling.length > 0 && html("div.key", "Hops, as on the map:", travelling.map(route)),
      partsBar(parts),
    );
    fill(this.text, wrapped(steps));
    const units = new Units(this.view.scene);
    const until = ended == null ? "on" : `to ${units.moment(ended)}${loss ? `, ${loss}` : ""}`;
    this.view.map.trace(legs, `from ${units.moment(born)} ${until}`);
    await this.view.seekSlot(born);
  }

  draw() {
    if (!this.journey) return;
    const { element, key } = new JourneyGraph(this.journey, this.evenly.checked);
    fill(this.graph, element, key);
  }
}
