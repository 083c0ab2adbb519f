// The charts beside the map, and the list of the events that are marked on them.
"use strict";

// More marks than this would hide the curves. The slider has them all.
const MOST_MARKS = 30;
const DROP_SERIES = [5, 3];

class Curves {
  constructor(scene, onPick) {
    Object.assign(this, { scene, onPick, units: new Units(scene), made: {} });
    this.element = html("div.pane.stack");
    this.revise();
  }

  /** Takes up the scene as it is now. A chart that it had before is kept. */
  revise() {
    const { scene, units, onPick } = this;
    const chart = (title, unit, suffix) =>
      (this.made[`${title}, ${unit}`] ??= new Chart(title, unit, { onPick, seconds: units.slot, suffix }));
    this.charts = {
      throughput: chart("Throughput", units.per),
      ...(scene.may_drop && { dropped: chart("Dropped", units.per) }),
      ...(scene.trace_scale && { traces: chart("Link capacity", scene.trace_scale[0]) }),
      backlog: chart("Backlog", "packets"),
      delay: chart("Delay", scene.delay_scale[0]),
      shares: chart("Results per site", "%", "%"),
    };
    const slots = [...new Set(scene.events.map(([slot]) => slot))];
    const numbers = new Map(slots.map((slot, n) => [slot, String(n + 1)]));
    this.turns = slots;
    this.marks = slots.length <= MOST_MARKS ? [...numbers] : [];
    const events = (this.marks.length ? scene.events : []).map(([slot, text]) =>
      html("span", html("b", numbers.get(slot)), ` at ${units.moment(slot)}: ${text}`),
    );
    fill(
      this.element,
      Object.values(this.charts).map((chart) => chart.element),
      events.length > 0 && html("div.key.events", { tabindex: 0, "aria-label": "Events" }, events),
    );
  }

  show(state) {
    const { curves, warmup, drain } = state,
      { bounds, floor } = state.bounds ? state : this.scene,
      x = curves.slots;
    // The axis keeps close to the curves, which would be a sliver if a long run has only begun, or
    // has only its last slots left.
    const [first = 0, second = first + 1] = x,
      last = x.at(-1) ?? 0;
    const start = Math.max(0, first - (second - first)),
      end = Math.max(start + 1, last, Math.min(drain ?? 0, start + 1.25 * (last + 1 - start)));
    const bands = [
      [0, warmup, "warm-up"],
      [drain ?? Infinity, Infinity, "drain"],
    ];
    const rates = (values) => scaled(values, 1 / this.units.seconds),
      delays = (values) => scaled(values, this.scene.delay_scale[1]);
    const bound = bounds.map(([slot, rate]) => [slot, ...rates([rate])]);
    const floorLabel = bounds.length > 1 ? "floor at first" : "floor";
    const boundLabel = `${curves.traces.length ? "mean " : ""}bound`;
    const sound = curves.delivered.map((rate, n) => rate && rate - (curves.failed?.[n] ?? 0));
    const lines = {
      throughput: [
        { label: "delivered", values: rates(sound), series: 0 },
        { label: "arrived", values: rates(curves.arrived), series: 1 },
        ...(curves.filtered ? [{ label: "filtered", values: rates(curves.filtered), series: 2 }] : []),
        ...(curves.failed ? [{ label: "errors", values: rates(curves.failed), series: 5 }] : []),
        { label: boundLabel, steps: bound },
      ],
      dropped: curves.dropped.map(([label, values], n) => ({
        label,
        values: rates(values),
        series: DROP_SERIES[n],
      })),
      traces: curves.traces.map(([label, values], series) => ({
        label,
        values: scaled(values, this.scene.trace_scale[1]),
        series,
      })),
      backlog: [{ label: "in the network", values: curves.backlog, series: 0 }],
      delay: [
        { label: state.board ? "modelled mean" : "mean", values: delays(curves.delay), series: 0 },
        { label: floorLabel, steps: [[0, ...delays([floor])]] },
      ],
      shares: curves.shares.map(([label, values], series) => ({ label, values, series })),
    };
    // The chart of a lone site gives way to those of drops and traces.
    const givesWay = (this.charts.dropped || this.charts.traces) && curves.shares.length < 2;
    this.charts.shares.element.hidden = givesWay || !this.scene.nodes.some((node) => node.site);
    const { marks, turns } = this;
    for (const [name, chart] of Object.entries(this.charts)) {
      chart.show({ x, range: [start, end], lines: lines[name], marks, turns, bands });
    }
  }

  point(slot) {
    for (const chart of Object.values(this.charts)) chart.point(slot);
  }
}
