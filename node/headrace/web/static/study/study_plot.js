// One quantity of a study against another. uPlot gives the axes, and the curves are SVG above them,
// as a curve such as price against delay may turn back, and each mark can then explain itself.
"use strict";

const MOST_IN_KEY = 12;

class StudyPlot {
  /** The argument is a `Plot` of studies/curves.py. */
  constructor({ x, y, curves, limits }) {
    Object.assign(this, { x, y, curves, limits });
    const name = `Chart of ${y.title} against ${x.title}`;
    this.box = html("div.plot", { role: "group", "aria-label": name });
    this.lines = svg("g");
    this.marks = new Marks(curves);
    this.element = html(
      "div.chart.card",
      html("div.row", html("h3", y.title, " ", html("small", y.unit)), this.key()),
      this.box,
    );
  }

  key() {
    const { x, y, curves, limits } = this;
    const entry = (line, label) => html("span", { title: label }, line, shorten(label, 40));
    const guide = ({ limit, limit_name }, dash) =>
      entry(stroke("var(--soft)", dash), limit ? `${limit_name} ${figure(limit)}` : limit_name);
    return html(
      "div.key",
      curves
        .slice(0, MOST_IN_KEY)
        .map(({ label }, n) => entry(stroke(colour(n), DASHES[n % DASHES.length]), label)),
      curves.length > MOST_IN_KEY && html("span", `and ${curves.length - MOST_IN_KEY} more`),
      x.limit > 0 && guide(x, [5, 4]),
      (y.limit > 0 || limits.length > 0) && guide(y, [1, 3]),
    );
  }

  /** Once it is in the page. */
  draw() {
    const { x, y, box } = this;
    const scale = ({ span, logarithmic }) => ({
      time: false,
      range: () => span,
      distr: logarithmic ? 3 : 1,
    });
    const label = x.unit ? `${x.title} (${x.unit})` : x.title;
    const options = {
      ...plotSize(box),
      padding: [14, 20, 0, 0],
      legend: { show: false },
      cursor: { show: false },
      scales: { x: scale(x), y: scale(y) },
      axes: [
        { ...this.axis(x), label, labelFont: AXIS_FONT, labelSize: 16, size: 20, space: 56 },
        { ...this.axis(y), size: 46, space: 26 },
      ],
      series: [{}, { paths: () => null, points: { show: false } }],
      hooks: { draw: [(plot) => this.drawCurves(plot)] },
    };
    const plot = new uPlot(options, [x.span, y.span], box);
    plot.over.append(svg("svg.curves", this.lines, this.marks.layer), this.marks.readout);
    box.addEventListener("click", ({ clientX, clientY, target }) => {
      const { left, top } = plot.over.getBoundingClientRect();
      if (!target.closest("text, .level")) this.marks.tap([clientX - left, clientY - top]);
    });
    followPage(box, () => plot);
  }

  axis({ categories, logarithmic, span }) {
    const listed = categories.length > 0 && {
      splits: () => [...categories.keys()],
      values: () => categories.map((name) => shorten(name, Math.ceil(48 / categories.length))),
    };
    const ticks = logarithmic && { splits: () => decades(...span), filter: (_, all) => all };
    return { ...plainAxis(this.box), ...ticks, ...listed };
  }

  drawCurves(plot) {
    const { x, y, curves, limits } = this;
    const at = (a, b) => [
      plot.valToPos(clamp(a, ...x.span), "x"),
      plot.valToPos(clamp(b, ...y.span), "y"),
    ];
    const lines = [];
    const line = (kind, ...places) => {
      lines.push(places.map((place) => at(...place)));
      return svg(`polyline.${kind}`, { points: lines.at(-1) });
    };
    const intervals = ({ x: a, y: b }) => [
      b.low != null && line("interval", [a.mean, b.low], [a.mean, b.high]),
      a.low != null && line("interval", [a.low, b.mean], [a.high, b.mean]),
    ];
    const placed = (marks) => marks.filter((mark) => mark.x.mean != null);
    const place = (mark) => [mark.x.mean, mark.y.mean];
    const drawCurve = ({ marks }, n) =>
      svg(
        "g",
        { style: seriesStyle(n) },
        line("curve", ...placed(marks).map(place)),
        placed(marks).map(intervals),
      );
    const winners = curves.flatMap(({ marks }) => placed(marks).filter((mark) => mark.is_winner));
    fill(
      this.lines,
      winners.map((mark) => halo(at(...place(mark)))),
      x.limit > 0 && line("bound", [x.limit, y.span[0]], [x.limit, y.span[1]]),
      y.limit > 0 && line("limit", [x.span[0], y.limit], [x.span[1], y.limit]),
      limits.map((places) => line("limit", ...places)),
      curves.map(drawCurve),
    );
    this.marks.draw(at, lines, [plot.over.clientWidth, plot.over.clientHeight]);
  }
}

/** Powers of ten, and on a short axis twice and five times each. */
function decades(low, high) {
  const steps = high < 1000 * low ? [1, 2, 5] : [1],
    ticks = [];
  for (let power = Math.floor(Math.log10(low)); 10 ** power <= high; power++)
    ticks.push(...steps.map((step) => step * 10 ** power));
  return ticks.filter((tick) => low <= tick && tick <= high);
}
