// The view of a run that the report and the live page share: the map, its slider and its panes.
"use strict";

const SHEET_GAP = 40;

class RunView {
  /** The slider steps through `reel`, whose entries are {slot, load}; `load()` gives a frame. */
  constructor(scene, halos = [], linkUse = []) {
    Object.assign(this, { scene: {}, halos, reel: [], frame: null, panes: new Map(), onSeek() {} });
    scene = this.take(scene);
    this.map = new NetworkMap(scene, (node) => this.tap(node), (link) => this.tapLink(link));
    this.events = new Events(scene, (slot) => this.showEvent(slot));
    this.curves = new Curves(scene, (slot) => this.seekSlot(slot));
    this.inspector = new Inspector(scene, (node) => this.select(node), (link) => this.followLink(link));
    this.linkPane = new LinkPane(scene, this.map, linkUse, (link) => this.selectLink(link));
    this.filter = this.makeFilter();
    this.play = html("button");
    this.slider = html("input", { type: "range", min: 0, max: 0, "aria-label": "Time" });
    this.slider.oninput = () => this.seek(this.slider.valueAsNumber);
    this.clock = html("output", { "aria-live": "off" });
    const track = html("div.track", this.slider, this.events.marks);
    const step = (label, sign, by) =>
      html("button.step", { "aria-label": label, onclick: () => this.step(by) }, sign);
    const steps = [step("Earlier frame", "‹", -1), step("Later frame", "›", 1)];
    this.player = html("div.row.player", { hidden: "" }, this.play, steps, track, this.clock);
    this.close = html("button.push.close", { "aria-label": "Close" }, "×");
    this.close.onclick = () => this.closeSheet();
    this.tabs = html("div.row", this.close);
    this.side = html("section.card.stack", { "aria-label": "Details" }, this.tabs);

    showTitle(scene);
    fill(
      byId("content"),
      html(
        "div.stage",
        html(
          "section.card.stack",
          { "aria-label": "Map" },
          html(
            "div.row",
            scene.logs && html("label", "Class", this.filter),
            this.map.viewport.controls,
          ),
          this.map.element,
          this.map.key,
          this.player,
          this.events.latest,
        ),
        this.side,
      ),
    );
    this.addPane("Charts", this.curves.element);
    this.addPane("Node", this.inspector.element);
    if (scene.links.length)
      this.addPane("Link", this.linkPane.element, (open) =>
        this.selectLink(open ? this.linkPane.chosen : null),
      );
    this.open("Charts");
    this.draw();
  }

  /** All parts of the view share one scene, whose `nodes` and `sizes` are those of the slot shown. */
  take(scene) {
    const kinds = new Map(scene.classes.map(([name], kind) => [name, kind]));
    this.casts = [...scene.earlier, { until: Infinity, nodes: scene.nodes, sizes: scene.sizes }];
    return Object.assign(this.scene, scene, { kinds });
  }

  /** After an injected event or a reload. What the reader has chosen stays as it is. */
  revise(scene) {
    const { events, filter } = this;
    this.take(scene);
    this.events = new Events(this.scene, events.onPick);
    events.marks.replaceWith(this.events.marks);
    events.latest.replaceWith(this.events.latest);
    this.events.reach(events.all[events.passed - 1]?.slot ?? -1, events.running);
    this.events.setReel(this.reel);
    if (this.frame) this.events.point(this.frame.slot);
    this.curves.revise();
    this.filter = Object.assign(this.makeFilter(), { value: filter.value });
    filter.replaceWith(this.filter);
    this.recast();
    this.draw();
  }

  recast() {
    this.map.recast();
    this.inspector.recast();
  }

  makeFilter() {
    const families = Map.groupBy(this.scene.classes.keys(), (kind) => this.scene.classes[kind][1]);
    const option = (label, kinds) =>
      Object.assign(html("option", label), { kinds: kinds && new Set(kinds) });
    const spread = (family, [kind]) =>
      this.scene.classes[kind][0].startsWith(`${family}@`) ? "site" : "destinations";
    return html(
      "select",
      { onchange: () => this.draw() },
      option("all classes"),
      [...families].map(([family, kinds]) =>
        html(
          "optgroup",
          { label: family },
          kinds.length > 1 && option(`${family}, any ${spread(family, kinds)}`, kinds),
          kinds.map((kind) => option(this.scene.classes[kind][0], [kind])),
        ),
      ),
    );
  }

  /** `onToggle(open)` is told whenever a pane is chosen. */
  addPane(name, element, onToggle) {
    const tab = html("button", { "aria-pressed": false, onclick: () => this.open(name) }, name);
    element.hidden = true;
    this.close.before(tab);
    this.side.append(element);
    this.panes.set(name, { tab, element, onToggle });
  }

  open(chosen) {
    for (const [name, { tab, element, onToggle }] of this.panes) {
      set(tab, { "aria-pressed": name === chosen });
      element.hidden = name !== chosen;
      onToggle?.(name === chosen);
    }
  }

  select(node) {
    this.inspector.select(node);
    this.map.select(node);
    this.draw();
  }

  /** With `null`, none. */
  selectLink(link) {
    if (link === this.map.chosen) return;
    if (link !== null) this.linkPane.select(link);
    this.map.choose(link);
    this.draw();
  }

  tap(node) {
    this.open("Node");
    this.select(node);
    this.raiseSheet();
  }

  tapLink(link) {
    this.linkPane.select(link);
    this.open("Link");
    this.raiseSheet();
  }

  /** From a node's pane, whose button is then hidden and cannot keep the focus. */
  followLink(link) {
    this.linkPane.select(link);
    this.open("Link");
    this.linkPane.choice.focus();
  }

  /** On a narrow screen the pane lies over the foot of the window, and the mark stays above it. */
  raiseSheet() {
    this.side.classList.add("sheet");
    if (getComputedStyle(this.side).position !== "sticky" || !this.map.points) return;
    const bottom = this.map.surface.getBoundingClientRect().y + this.map.focus.y + this.map.radius;
    scrollBy(0, Math.max(0, bottom + SHEET_GAP + this.side.offsetHeight - innerHeight));
  }

  closeSheet() {
    this.side.classList.remove("sheet");
    this.open("Charts");
  }

  async showEvent(slot) {
    await this.seekSlot(slot);
    this.player.parentElement.scrollIntoView({ block: "nearest" });
  }

  showState(state) {
    showAnswer(state.answer);
    this.curves.show(state);
    this.map.showDrops(state.drops);
    const { answer, curves, drain, frame } = state;
    const unfinished = ["running", "waiting", "interrupted", "silent"].includes(answer.status);
    const slot = unfinished ? (frame?.slot ?? curves.slots.at(-1) ?? -1) : Infinity;
    const { passed } = this.events;
    this.events.reach(Math.min(slot, (drain ?? Infinity) - 1), answer.status === "running");
    if (passed !== this.events.passed) this.draw();
  }

  setReel(reel) {
    this.reel = reel;
    this.slider.max = Math.max(0, reel.length - 1);
    this.player.hidden = !reel.length;
    this.events.setReel(reel);
  }

  /** As the reader asks. */
  seek(index) {
    this.onSeek();
    return this.showFrame(index);
  }

  step(by) {
    return this.seek(clamp(this.slider.valueAsNumber + by, 0, this.reel.length - 1));
  }

  /** To the nearest frame that has the same events behind it, or else to the next one. */
  seekSlot(slot) {
    if (!this.reel.length) return null;
    const events = this.events.countUpTo(slot);
    const after = this.reel.findIndex((entry) => entry.slot >= slot);
    if (after <= 0) return this.seek(after ? this.reel.length - 1 : 0);
    const [early, late] = [after - 1, after].map((index) => this.reel[index].slot);
    const fits = (other) => this.events.countUpTo(other) === events;
    const goesBack = fits(early) && (!fits(late) || slot - early < late - slot);
    return this.seek(goesBack ? after - 1 : after);
  }

  async showFrame(index) {
    const entry = (this.awaited = this.reel[index]);
    this.slider.value = index;
    const frame = await entry.load();
    if (entry !== this.awaited) return;
    this.frame = frame;
    this.clock.textContent = this.curves.units.moment(frame.slot);
    set(this.slider, { "aria-valuetext": this.clock.textContent });
    this.curves.point(frame.slot);
    this.events.point(frame.slot);
    this.draw();
  }

  draw() {
    const kinds = this.filter.selectedOptions[0].kinds;
    const wanted = (kind) => !kinds || kinds.has(kind);
    const slot = this.frame?.slot ?? Infinity;
    const { nodes, sizes } = this.casts.find(({ until }) => slot < until) ?? this.casts.at(-1);
    if (nodes !== this.scene.nodes) {
      Object.assign(this.scene, { nodes, sizes });
      this.recast();
    }
    const halos = this.halos.findLast(({ start }) => start <= slot);
    this.map.show(this.frame, wanted, halos && { ...halos, dated: this.halos.length > 1 });
    this.inspector.show(this.frame, wanted, Boolean(kinds));
    this.linkPane.show(this.frame, this.frame?.slot ?? this.events.lastSlot, wanted);
  }
}
