// A run's events: a few at the top of the page, marks on the slider, and the latest one under it.
"use strict";

const MOST_LISTED = 4;

class Events {
  /** `onPick(slot)` is told when the reader chooses one. */
  constructor(scene, onPick) {
    Object.assign(this, { onPick, units: new Units(scene), reel: [], passed: 0, running: false });
    // The events of one slot share a number, which the charts show too.
    this.all = [...Map.groupBy(scene.events, ([slot]) => slot)].map(([slot, group], n) => {
      const texts = group.map(([, text]) => text);
      return { slot, texts, number: String(n + 1) };
    });
    this.strip = fill(byId("events"));
    this.marks = html("div.marks");
    this.latest = html("p.soft.latest", { hidden: "" });
    this.menu = html(
      "select",
      { "aria-label": "Go to an event", onchange: () => this.pickFromMenu() },
      html("option", `All ${figure(scene.events.length)} events`),
      this.all.flatMap(({ slot, texts, number }) =>
        texts.map((text) =>
          html("option", { value: slot }, `Event ${number} at ${this.units.moment(slot)}: ${text}`),
        ),
      ),
    );
  }

  /** The run has come to `slot`. While it is `running`, the list keeps up with it. */
  reach(slot, running) {
    Object.assign(this, { running, passed: this.countUpTo(slot) });
    this.list();
  }

  setReel(reel) {
    this.reel = reel;
    this.list();
    const held = this.all.filter((event) => this.isHeld(event));
    const byFrame = Map.groupBy(held, ({ slot }) => reel.findIndex((entry) => entry.slot >= slot));
    fill(
      this.marks,
      [...byFrame].map(([n, events]) => this.mark(n < 0 ? reel.length - 1 : n, events)),
    );
  }

  /** Names the last event up to the slot shown. */
  point(slot) {
    const event = this.all[Math.min(this.countUpTo(slot), this.passed) - 1];
    this.latest.hidden = !this.all.length;
    this.latest.textContent = event ? `Last event, ${this.words(event)}` : "No event so far.";
  }

  /** That of the last event that the run has reached. */
  get lastSlot() {
    return this.all[this.passed - 1]?.slot ?? 0;
  }

  countUpTo(last) {
    return this.all.findLastIndex(({ slot }) => slot <= last) + 1;
  }

  /** Whether the slider reaches it. A live page keeps only its recent frames. */
  isHeld({ slot }) {
    const [first, second = first] = this.reel.slice(0, 2).map((entry) => entry.slot);
    return slot <= this.all[this.passed - 1]?.slot && slot >= first - (second - first);
  }

  words({ slot, texts }) {
    const more = texts.length > 2 ? `; and ${figure(texts.length - 2)} more` : "";
    return `${this.units.moment(slot)}: ${texts.slice(0, 2).join("; ")}${more}`;
  }

  list() {
    const { all, passed, running } = this;
    if (!all.length) return;
    const first = running ? Math.min(passed + 1, all.length) - MOST_LISTED : 0;
    const listed = all.slice(Math.max(0, first)).slice(0, MOST_LISTED);
    const entries = listed.map((event) => {
      const late = all.indexOf(event) >= passed && (running ? " (to come)" : " (not reached)");
      return { event, late, held: this.isHeld(event) };
    });
    const shown = JSON.stringify(entries.map(({ event, late, held }) => [event.slot, late, held]));
    if (shown === this.shown) return; // or a button would lose the focus
    this.shown = shown;
    this.buttons?.forEach((button) => button.remove());
    this.buttons = entries.map(({ event, late, held }) =>
      html(
        "button",
        { onclick: () => this.onPick(event.slot), ...(!held && { disabled: "" }) },
        html("b", event.number),
        ` at ${this.words(event)}`,
        late,
      ),
    );
    const hasMore = all.length > MOST_LISTED || all.some(({ texts }) => texts.length > 2);
    if (!this.strip.hasChildNodes()) fill(this.strip, html("h3", "Events"), hasMore && this.menu);
    this.strip.firstChild.after(...this.buttons);
  }

  pickFromMenu() {
    const slot = Number(this.menu.value);
    if (this.isHeld({ slot })) this.onPick(slot);
  }

  /** One for all the events that a frame is the first to show. */
  mark(index, [first, ...later]) {
    const count = sum(later.map(({ texts }) => texts.length));
    return html("span", {
      title: this.words(first) + (count ? `, and ${figure(count)} later` : ""),
      style: { left: `${(100 * index) / (this.reel.length - 1 || 1)}%` },
      onclick: () => this.onPick(first.slot),
    });
  }
}
