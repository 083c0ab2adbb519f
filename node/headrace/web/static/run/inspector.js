// One node in one slot: its queues, its public advert, its copies, its dummies and its log.
"use strict";

const MOST_NEIGHBOURS = 12;

class Inspector {
  constructor(scene, onSelect, onLink) {
    Object.assign(this, { scene, onLink, units: new Units(scene) });
    this.choice = html("select", { onchange: () => onSelect(Number(this.choice.value)) });
    this.facts = html("div.stack");
    this.links = html("div.row.soft.neighbours");
    this.log = html("pre", { tabindex: 0, "aria-label": "The node's log" });
    this.heading = html("h3");
    const parts = [this.facts, this.links, this.heading, this.log];
    this.element = html("div.pane.stack", html("label", "Node", this.choice), parts);
    this.recast();
  }

  /** Gives the menu the roles that the nodes now have. Those that have any come first. */
  recast() {
    const { value } = this.choice;
    const places = [...this.scene.nodes.entries()].sort(([, a], [, b]) => naturally(a.name, b.name));
    const option = ([value, place]) =>
      html("option", { value }, place.name, rolesOf(place) && ` · ${shorten(rolesOf(place), 60)}`);
    const group = (label, own) => own.length > 0 && html("optgroup", { label }, own.map(option));
    fill(
      this.choice,
      group("Sources, sites and destinations", places.filter(([, place]) => rolesOf(place))),
      group("Relays", places.filter(([, place]) => !rolesOf(place))),
    );
    this.select(value || this.choice.options[0].value);
  }

  select(node) {
    this.choice.value = node;
    this.listLinks(Number(node));
  }

  /** Not with each frame, or a button would lose the focus. */
  listLinks(node) {
    const own = [...this.scene.links.entries()].filter(([, ends]) => ends.includes(node));
    const button = ([link, [a, b]]) =>
      html("button", { onclick: () => this.onLink(link) }, this.scene.nodes[a === node ? b : a].name);
    const rest = own.length - MOST_NEIGHBOURS;
    fill(
      this.links,
      own.length > 0 && "Links to",
      own.slice(0, MOST_NEIGHBOURS).map(button),
      rest > 0 && `and ${figure(rest)} more, under Link`,
    );
  }

  /** Counts the classes that are `wanted`. If they are not all, the view is `filtered`. */
  show(frame, wanted, filtered) {
    const node = Number(this.choice.value),
      state = frame?.nodes[node];
    const place = this.scene.nodes[node],
      roles = rolesOf(place) || "relay";
    this.log.hidden = this.heading.hidden = !state;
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
    const q = new Map(state.queues.filter(([kind]) => wanted(kind)));
    const told = state.public && new Map(state.public.queues.filter(([kind]) => wanted(kind)));
    const held = waiting(this.scene, node, site, wanted);
    const ofAll = filtered ? ", all classes" : "";
    const when = this.units.during(frame.slot, frame.span);
    const lost = Object.entries(state.lost).map(([fate, count]) => `${figure(count)} ${fate}`);
    const cpu = site && `, ${this.units.cpu(site.compute)}`;
    fill(
      this.facts,
      html("p", roles, cpu, state.down && ", down"),
      html(
        "dl.tiles.queues",
        this.totals(q, held, site, ofAll).map(([name, count, note]) =>
          html("div", html("dt", name), html("dd.value", figure(count)), html("dd.soft", note)),
        ),
      ),
      place.buffer && html("p", `Each queue holds up to ${place.buffer.words}.`),
      place.cpu_buffer && html("p", `Jobs that are ready or running: up to ${place.cpu_buffer}.`),
      this.classes(q, told, held, place.buffer),
      told &&
        html(
          "p",
          html("b", "Public advert"),
          `, by which all decide: Q ${figure(sum([...told.values()]))}`,
          site && `, H ${figure(this.work(state.public.h)[0])}`,
          ".",
        ),
      this.splits(state.splits.filter(([kinds]) => kinds.some(wanted)), when),
      lost.length > 0 &&
        html("p", html("b", "Packets"), filtered && " of all classes", ` ${when}: ${lost.join(", ")}.`),
      html(
        "p",
        html("b", "Dummies"),
        filtered && " of all classes",
        ` ${when}: `,
        `${figure(dummies.made)} made, ${figure(dummies.sent)} sent on, ${figure(dummies.dropped)} dropped.`,
      ),
    );
    fill(this.heading, "Log ", html("small", `latest slot first${ofAll}`));
  }

  totals(q, held, site, ofAll) {
    const total = (counts) => sum([...counts.values()]);
    const toSend = ["Q", total(q), "to send"];
    if (!site) return [toSend];
    const [owed, unit] = this.work(site.h);
    const h = ["H", owed, (unit ? `${unit} of work owed` : "work owed") + ofAll];
    return [toSend, ["X", total(held.x), "to combine"], ["Y", total(held.y), "to release"], h];
  }

  work(amount) {
    const [unit, factor] = this.units.timed ? this.scene.delay_scale : ["", 1];
    return [amount * factor, unit];
  }

  splits(splits, when) {
    const name = (kind) => this.scene.classes[kind][0];
    return splits.map(([[whole, ...parts], count]) =>
      html(
        "p",
        html("b", "Split"),
        ` ${when}: ${figure(count)} ${name(whole)} into ${parts.map(name).join(" and ")}.`,
      ),
    );
  }

  /** `told` has the queues of the public advert, if that is late. */
  classes(q, told, held, buffer) {
    const named = Object.entries({ Q: q, Public: told, X: held?.x, Y: held?.y });
    const columns = new Map(named.filter(([, counts]) => counts));
    const countsOf = (kind) => [...columns.values()].map((counts) => counts.get(kind) ?? 0);
    const rows = this.scene.classes
      .map(([name], kind) => [name, kind, countsOf(kind)])
      .filter(([, , counts]) => sum(counts) > 0)
      .map(([name, kind, [queued, ...others]]) => [
        name,
        figure(queued) + (buffer && queued ? ` of ${this.room(buffer, kind)}` : ""),
        ...others.map(figure),
      ]);
    return rows.length > 0 && table(["Class", ...columns.keys()], rows);
  }

  /** How many packets of a class a buffer holds, by their mean size. */
  room({ most, is_size }, kind) {
    return is_size ? `about ${figure(Math.floor(most / this.scene.sizes[kind]))}` : figure(most);
  }
}
