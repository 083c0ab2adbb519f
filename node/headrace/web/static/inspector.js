// One node in one slot: its queues, its dummies, its links and its log.
"use strict";

class Inspector {
  constructor(scene, onSelect) {
    Object.assign(this, { scene, units: new Units(scene) });
    this.choice = html(
      "select",
      { onchange: () => onSelect(this.choice.selectedIndex) },
      scene.nodes.map(({ name }) => html("option", name)),
    );
    this.facts = html("div.stack");
    this.log = html("pre", { tabindex: 0, "aria-label": "The node's log" });
    this.element = html("div.pane.stack", html("label", "Node", this.choice), this.facts, this.log);
  }

  select(node) {
    this.choice.selectedIndex = node;
  }

  show(frame, wanted) {
    const node = this.choice.selectedIndex,
      state = frame?.nodes[node];
    const roles = rolesOf(this.scene.nodes[node]) || "relay";
    this.log.hidden = !state;
    fill(this.log, wrapped(state?.log.split("\n") ?? []));
    if (!state) {
      fill(
        this.facts,
        html("p", roles),
        html("p.soft", "Queues come from the node logs, and there are none to show."),
      );
      return;
    }
    const { site, dummies } = state;
    const cpu = site && `, ${this.units.cpu(site.compute)}`;
    fill(
      this.facts,
      html("p", roles, cpu, state.down && ", down"),
      html(
        "dl.tiles.queues",
        this.totals(state).map(([name, count, note]) =>
          html("div", html("dt", name), html("dd.value", figure(count)), html("dd.soft", note)),
        ),
      ),
      this.classes(state, wanted),
      html(
        "p",
        html("b", "Dummies"),
        ` ${this.units.during(frame.slot, frame.span)}: `,
        `${figure(dummies.made)} made, ${figure(dummies.sent)} sent on, ${figure(dummies.dropped)} dropped.`,
      ),
      html("h3", "Log ", html("small", "latest slot first")),
    );
  }

  totals({ queues, site }) {
    const q = ["Q", sum(queues.map(([, count]) => count)), "to send"];
    if (!site) return [q];
    const x = sum(Object.values(site.x)),
      y = sum(Object.values(site.y));
    const [unit, factor] = this.units.timed ? this.scene.delay_scale : ["", 1];
    const h = ["H", site.h * factor, unit ? `${unit} of work owed` : "work owed"];
    return [q, ["X", x, "to combine"], ["Y", y, "to release"], h];
  }

  classes({ queues, site }, wanted) {
    const q = new Map(queues),
      x = new Map(Object.entries(site?.x ?? {}));
    const rows = this.scene.classes
      .map(([name], kind) => [name, q.get(kind) ?? 0, x.get(name) ?? 0])
      .filter(([, inQ, inX], kind) => wanted(kind) && inQ + inX > 0)
      .map(([name, inQ, inX]) => [name, figure(inQ), ...(site ? [figure(inX)] : [])]);
    return rows.length > 0 && table(["Class", "Q", ...(site ? ["X"] : [])], rows);
  }
}
