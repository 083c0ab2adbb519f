// One link in one slot: its size and latency, how busy it was, and what it carried.
"use strict";

const MOST_SETTINGS = 20;

class LinkPane {
  /** `runUse` has, by link and way, the share that a whole run used. A live page has none. */
  constructor(scene, map, runUse, onSelect) {
    Object.assign(this, { scene, map, runUse, units: new Units(scene) });
    const names = map.links.map((link) => link.name);
    this.choice = html(
      "select",
      { onchange: () => onSelect(this.chosen) },
      [...names.entries()]
        .sort(([, a], [, b]) => naturally(a, b))
        .map(([value, name]) => html("option", { value }, name)),
    );
    this.facts = html("div.stack");
    const parts = [html("label", "Link", this.choice), this.facts];
    this.element = html("div.pane.stack.of-link", { hidden: "" }, parts);
  }

  get chosen() {
    return Number(this.choice.value);
  }

  select(link) {
    this.choice.value = link;
  }

  /** With the settings of `slot`, and the classes that are `wanted` in `frame`, if there is one. */
  show(frame, slot, wanted) {
    if (this.element.hidden) return;
    const link = this.map.links[this.chosen],
      state = frame?.links[this.chosen];
    const settings = this.scene.link_settings[this.chosen] ?? [];
    const [, ways = []] = settings.findLast(([since]) => since <= slot) ?? [];
    const when = frame && this.units.during(frame.slot, frame.span);
    fill(
      this.facts,
      html("p", this.kind(link, state, ways)),
      this.figures(link, ways, state, frame?.span),
      html(
        "p.soft",
        state && `“Now” means ${when}. `,
        this.runUse.length > 0 && "“In the run” leaves out the warm-up and the drain.",
      ),
      state
        ? this.classes(link, state.flows.filter(([kind]) => wanted(kind)), when)
        : html("p.soft", "What it carried comes from the node logs, and there are none to show."),
      settings.length > 1 && this.changes(settings, slot),
    );
  }

  kind(link, state, ways) {
    const { map, chosen } = this;
    const rivals = `${figure(map.rivals.size)} rival${map.rivals.size === 1 ? "" : "s"}`;
    const sharing = ways.length > 1 ? "a size for each direction" : "one size for both directions";
    return [
      link.channel
        ? `Radio${link.onAir(state, map.frame?.span)}, with ${rivals}.`
        : `A wire with ${sharing}.`,
      state && isDown(state) && html("b.alert", " It is down in this slot."),
      map.halos.links.includes(chosen) && html("b", " It sets the bound."),
    ];
  }

  /** A column for each way. */
  figures(link, ways, state, span) {
    const [a, b] = link.names,
      { units } = this;
    const size = (capacity) =>
      units.bits ? units.bandwidth(capacity) : `${figure(capacity)} per slot`;
    const sizesNow = state && [state.capacity, state.back].slice(0, ways.length).map(size);
    const share = (part) => (part == null ? "–" : `${figure(100 * part)}%`);
    const [sizes, latencies, losses, traces] = [0, 1, 2, 3].map((field) => ways.map((way) => way[field]));
    const inRun = this.runUse[this.chosen];
    const rows = [
      ["Size", ...sizes],
      state && traces.includes(true) && ["Size now, by its trace", ...sizesNow],
      ["Latency", ...latencies],
      losses.some(Boolean) && ["Attempts lost", ...losses.map((loss) => loss || "none")],
      state && ["Busy now", ...link.use(state, span).ways.map(share)],
      inRun?.some((part) => part != null) && ["Busy in the run", ...inRun.map(share)],
    ];
    const columns = ways.length > 1 ? [`${a} → ${b}`, `${b} → ${a}`] : ["Both directions"];
    return set(table(["", ...columns], rows.filter(Boolean)), { class: "figures" });
  }

  classes({ names: [a, b] }, flows, when) {
    if (!flows.length) return html("p", `It carried nothing ${when}.`);
    const rows = flows
      .toSorted(([one], [other]) => one - other)
      .map(([kind, ...packets]) => [this.scene.classes[kind][0], ...packets.map(figure)]);
    const isWhole = flows.flat().every(Number.isInteger);
    const note = html("small", when, !isWhole && ", counted in their class's mean size");
    return [html("h3", "Packets ", note), table(["Class", `to ${b}`, `to ${a}`], rows)];
  }

  /** Of very many, those around `slot`. */
  changes(settings, slot) {
    const now = settings.findLastIndex(([since]) => since <= slot);
    const first = clamp(now - MOST_SETTINGS / 2, 0, Math.max(0, settings.length - MOST_SETTINGS));
    const shown = settings.slice(first, first + MOST_SETTINGS);
    const column = (ways, field) => [...new Set(ways.map((way) => way[field] || "none"))].join(" / ");
    const isLossy = shown.some(([, ways]) => ways.some(([, , loss]) => loss));
    const headings = ["Size", "Latency", ...(isLossy ? ["Lost"] : [])];
    const rows = shown.map(([since, ways]) => [
      this.units.moment(since),
      ...headings.map((_, field) => column(ways, field)),
    ]);
    const part = shown.length < settings.length && `${shown.length} of ${figure(settings.length)}`;
    return [html("h3", "Settings over time ", html("small", part)), table(["From", ...headings], rows)];
  }
}
