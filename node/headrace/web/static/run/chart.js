// A line chart on uPlot. Its key shows the values under the pointer, or else at the marked x.
"use strict";

// A guide that is over so many times as high as the curves would flatten them, and is left out.
const MOST_HEADROOM = 4;

class Chart {
  /**
   * `onPick(x)` is told of clicks, and `suffix` follows each value in the key. With `seconds`, x is
   * in slots of that length, and shown as time.
   */
  constructor(title, unit, { onPick, suffix, seconds } = {}) {
    Object.assign(this, { onPick, suffix, seconds });
    Object.assign(this, { lines: [], x: [], marks: [], turns: [], bands: [] });
    this.key = html("div.key");
    this.now = html("div.now", { hidden: "" });
    this.box = html("div.plot", { role: "img", "aria-label": `Chart of ${title}, in ${unit}` });
    this.element = html(
      "div.chart",
      html("div.row", html("h3", title, " ", html("small", unit)), this.key),
      this.box,
    );
    followPage(this.box, () => this.plot);
  }

  /**
   * A line is {label, values, series}, or for a guide {label, steps}, each step being [from, value].
   * A mark is [x, label], and a band [from, to, label]. At each of `turns` the curves may jump.
   */
  show({ x, range, lines, marks = [], turns = [], bands = [] }) {
    const labels = (list) => JSON.stringify(list.map((line) => line.label));
    const same = this.plot && labels(lines) === labels(this.lines);
    Object.assign(this, { x, range, lines, marks, turns, bands });
    this.top = this.ceiling();
    const data = [x, ...lines.map((line) => line.values ?? x.map(() => null))];
    if (same) this.plot.setData(data);
    else {
      this.plot?.destroy();
      this.plot = new uPlot(this.options(), data, this.box);
      this.plot.over.append(this.now);
      this.plot.over.onclick = (event) => this.onPick?.(this.plot.posToVal(event.offsetX, "x"));
    }
    this.showValues();
  }

  ceiling() {
    const high = largest(this.lines.flatMap((line) => line.values ?? []), 0);
    const levels = this.lines.flatMap((line) => this.pieces(line)).map(([, , value]) => value);
    const near = levels.filter((value) => !high || value <= MOST_HEADROOM * high);
    return 1.08 * largest(near, high) || 1;
  }

  /** Those of a guide that are in view, each as [from, to, value]. */
  pieces({ steps = [] }) {
    return steps
      .map(([from, value], n) => [from, steps[n + 1]?.[0] ?? Infinity, value])
      .filter(([from, to]) => to > this.range[0] && from <= this.range[1]);
  }

  point(at) {
    this.at = at;
    this.showValues();
  }

  paint(name) {
    return paintOf(this.box, name);
  }

  options() {
    const axis = plainAxis(this.box);
    const time = this.seconds && {
      values: (_, ticks) => ticks.map((tick) => `${figure(tick * this.seconds)} s`),
    };
    return {
      ...plotSize(this.box),
      padding: [14, 20, 0, 0],
      legend: { show: false },
      cursor: { y: false, drag: { x: false }, points: { show: false } },
      scales: {
        x: { time: false, range: () => this.range },
        y: { range: () => [0, this.top] },
      },
      axes: [
        { ...axis, ...time, size: 20, space: 64, grid: { show: false } },
        { ...axis, size: 46, space: 22 },
      ],
      series: [{}, ...this.lines.map((line) => this.series(line))],
      hooks: {
        drawClear: [() => this.drawBands()],
        draw: [() => this.drawGuides(), () => this.drawMarks()],
        setCursor: [() => this.showValues()],
      },
    };
  }

  series(line) {
    const paint = () => this.paint(this.style(line).variable);
    return {
      stroke: paint,
      width: 1.75,
      dash: this.style(line).dash.map((length) => length * devicePixelRatio),
      points: {
        show: false,
        filter: (plot, n) => this.dotted(plot.data[n]),
        size: 4,
        fill: paint,
      },
    };
  }

  /** A value without a neighbour gets a dot, since no line leads there. */
  dotted(values) {
    const has = (n) => values[n] != null;
    return [...values.keys()].filter((n) => has(n) && !(has(n - 1) || has(n + 1)));
  }

  style({ steps, series }) {
    if (steps) return { variable: "--ink", dash: [4, 4] };
    return { variable: `--c${series % COLOURS}`, dash: DASHES[series % DASHES.length] };
  }

  showValues() {
    if (!this.plot) return;
    const marked = this.at != null && this.x.length > 0;
    const { idx, left } = this.plot.cursor;
    const at = idx == null ? this.at : this.plot.posToVal(left, "x");
    const distances = at == null ? [] : this.x.map((x) => this.distance(x, at));
    const index = distances.indexOf(Math.min(...distances));
    fill(
      this.key,
      this.lines.map((line) => {
        const { variable, dash } = this.style(line),
          value = line.steps ? line.steps.findLast(([from]) => from <= at)?.[1] : line.values[index];
        const above = html("span", { title: "above the chart" }, "↑");
        return html(
          "span",
          stroke(`var(${variable})`, dash),
          `${shorten(line.label, 24)} `,
          index >= 0 && html("b", figure(value), value != null && this.suffix, value > this.top && above),
        );
      }),
    );
    const [low, high] = this.range;
    this.now.hidden = !marked;
    this.now.style.left = `${100 * clamp((this.at - low) / (high - low), 0, 1)}%`;
  }

  /**
   * A point in another band is the last resort: the drain must not speak for the slot before it.
   * Nor does one from across a turn speak while its neighbour on this side can.
   */
  distance(x, at) {
    const band = (x) => this.bands.findIndex(([from, to]) => from <= x && x < to);
    const isAcross = this.turns.some((turn) => turn <= x !== turn <= at);
    const spacing = this.x[1] - this.x[0] || 0;
    return Math.abs(x - at) + (isAcross ? spacing : 0) + (band(x) === band(at) ? 0 : this.range[1]);
  }

  /** Where x is on the canvas. */
  across(x) {
    return this.plot.valToPos(clamp(x, ...this.range), "x", true);
  }

  drawBands() {
    const { ctx, bbox } = this.plot;
    for (const [from, to, label] of this.bands) {
      const left = this.across(from),
        width = this.across(to) - left;
      ctx.save();
      ctx.fillStyle = this.paint("--wash");
      ctx.fillRect(left, bbox.top, width, bbox.height);
      ctx.restore();
      if (width > 7 * label.length * devicePixelRatio)
        this.caption(label, left + width / 2, "--soft");
    }
  }

  /** Each step stands at its own x, which may lie between two of the curves' points. */
  drawGuides() {
    const { ctx, bbox } = this.plot;
    for (const line of this.lines.filter((line) => line.steps)) {
      const { variable, dash } = this.style(line);
      ctx.save();
      ctx.beginPath();
      ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height + devicePixelRatio);
      ctx.clip();
      ctx.beginPath();
      this.pieces(line).forEach(([from, to, value], n, all) => {
        if (value == null) return;
        const y = this.plot.valToPos(Math.min(value, 2 * this.top), "y", true);
        ctx[all[n - 1]?.[2] == null ? "moveTo" : "lineTo"](this.across(from), y);
        ctx.lineTo(this.across(to), y);
      });
      Object.assign(ctx, { strokeStyle: this.paint(variable), lineWidth: 1.25 * devicePixelRatio });
      ctx.setLineDash(dash.map((length) => length * devicePixelRatio));
      ctx.stroke();
      ctx.restore();
    }
  }

  drawMarks() {
    const { ctx, bbox } = this.plot;
    let free = -Infinity;
    for (const [x, label] of this.marks.filter(([x]) => x >= this.range[0] && x <= this.range[1])) {
      const left = this.across(x);
      ctx.save();
      ctx.fillStyle = this.paint("--c5");
      ctx.fillRect(left, bbox.top, devicePixelRatio, bbox.height);
      ctx.restore();
      if (left < free) continue;
      this.caption(label, left, "--ink", true);
      free = left + 16 * devicePixelRatio;
    }
  }

  /** Above the plot, or else just inside it. */
  caption(text, left, variable, above = false) {
    const { ctx, bbox } = this.plot;
    ctx.save();
    ctx.font = `${10 * devicePixelRatio}px system-ui, sans-serif`;
    Object.assign(ctx, {
      fillStyle: this.paint(variable),
      textAlign: "center",
      textBaseline: "bottom",
    });
    ctx.fillText(
      text,
      left,
      above || !this.marks.length ? bbox.top - 1 : bbox.top + bbox.height - 1,
    );
    ctx.restore();
  }
}
