// Starts the report on a sweep, which gets curves over the rate, or a comparison, which gets bars.
"use strict";

/** `scales` has the unit of each measure that gets a chart, and the factor to it. */
function startStudy({ answer, missing, figures, measures, scales, ...rest }) {
  const { rows, streams, footnote, ...title } = rest;
  showTitle(title);
  showAnswer(answer);
  showNotices(missing);
  const grid = html("div.grid");
  const columns = ["Policy", "Rate", "Load", ...measures.map(([, label]) => label), "Verdict"];
  const card = (headings, ...body) => html("div.card.wide", { tabindex: 0 }, table(headings, body));
  fill(
    byId("content"),
    html(
      "div.stack",
      grid,
      card(columns, ...rows),
      streams.length > 0 && card(...streams),
      footnote && html("p.soft", footnote),
    ),
  );
  const add = figures.rates.length > 1 ? addCurves : addBars;
  for (const [measure, label] of measures)
    if (measure in scales) add(grid, figures, scales, measure, label);
  document.body.dataset.ready = "";
}

function addCurves(grid, { rates, policies, points, capacity, floor }, scales, measure, label) {
  const [rateUnit, across] = scales.throughput,
    [unit, up] = scales[measure];
  const options = {
    points: true,
    log: measure !== "throughput",
    xLabel: `offered, in ${rateUnit}`,
  };
  const chart = new Chart(label, unit, options);
  chart.element.classList.add("card");
  grid.append(chart.element);
  const lines = policies.map((policy, series) => ({
    label: policy,
    series,
    values: rates.map(
      (rate) => points.find((p) => p.policy === policy && p.rate === rate)?.[measure].mean ?? null,
    ),
  }));
  if (measure === "delay" && floor)
    lines.push({ label: "floor", values: rates.map(() => floor), guide: true });
  const starred = points.filter((point) => measure === "delay" && point.misleading);
  const places = starred.map(({ policy, rate }) => `${policy} at ${figure(rate * across)}`).join(", ");
  if (places) chart.element.append(html("p.soft", `* Misleading: ${places}.`));
  chart.show({
    x: scaled(rates, across),
    range: [0, 1.03 * across * Math.max(rates.at(-1), capacity ?? 0)],
    lines: lines.map((line) => ({ ...line, values: scaled(line.values, up) })),
    marks: capacity == null ? [] : [[capacity * across, "bound"]],
  });
}

function addBars(grid, { points }, scales, measure, label) {
  const [unit, factor] = scales[measure];
  const most =
    largest(
      points.map((point) => point[measure].mean),
      0,
    ) || 1;
  const bar = ({ policy, misleading, [measure]: { mean } }) => [
    html("span", policy),
    html(
      "div.bar",
      html("span", { style: { width: `${(100 * mean) / most}%`, background: colour(0) } }),
    ),
    html("span", figure(mean && mean * factor), measure === "delay" && misleading && "*"),
  ];
  grid.append(
    html(
      "div.card.stack",
      html("h3", label, " ", html("small", unit)),
      html("div.rank", points.map(bar)),
    ),
  );
}

startStudy(pageData());
