// What every chart on uPlot shares: the look of an axis, and following the page's theme and size.
"use strict";

const AXIS_FONT = "11px system-ui, sans-serif";

const paintOf = (box, name) => getComputedStyle(box).getPropertyValue(name);
const plotSize = (box) => ({ width: box.clientWidth || 300, height: box.clientHeight || 100 });

function plainAxis(box) {
  return {
    stroke: () => paintOf(box, "--soft"),
    font: AXIS_FONT,
    grid: { stroke: () => paintOf(box, "--rule"), width: 1 },
    ticks: { show: false },
    gap: 4,
    values: (_, ticks) =>
      ticks.map((tick) => (tick == null ? "" : tick < 1e5 ? figure(tick) : COMPACT.format(tick))),
  };
}

/** `plot()` gives the uPlot that is in the box now, if any. */
function followPage(box, plot) {
  box.addEventListener("theme", () => plot()?.redraw(false, true));
  new ResizeObserver(() => box.clientWidth && plot()?.setSize(plotSize(box))).observe(box);
}
