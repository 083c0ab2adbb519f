// Starts the report on a study: plots where a policy has several points, and bars where it has one.
"use strict";

function startStudy({ answer, notices, plots, barCharts, behind, star, tables, footnote, ...title }) {
  showTitle(title);
  showAnswer(answer);
  showNotices(notices);
  const charts = plots.map((plot) => new StudyPlot(plot));
  const card = ([headings, ...rows]) =>
    html("div.card", html("div.wide", { tabindex: 0 }, table(headings, rows)));
  fill(
    byId("content"),
    html(
      "div.stack.study",
      html(
        "div.grid",
        charts.map((chart) => chart.element),
        barCharts.map(barChart),
      ),
      plots.length > 0 && markKey(behind),
      star && html("p.soft", star),
      tables.map(card),
      footnote && html("p.soft", footnote),
    ),
  );
  charts.forEach((chart) => chart.draw());
  document.body.dataset.ready = "";
}

function barChart({ title, unit, bars }) {
  const ends = bars.map(({ value }) => Math.abs(value.high ?? value.mean));
  const share = (value) => `${(100 * Math.abs(value)) / (largest(ends, 0) || 1)}%`;
  const row = ({ name, value: { mean, low, high }, misleading, kept_up, verdict }) => [
    html("span", name, !kept_up && html("small.soft", ` ${verdict}`)),
    html(
      "div.meter",
      html(kept_up ? "span.filled" : "span.hollow", { style: { width: share(mean) } }),
      low != null &&
        low >= 0 &&
        html("span.interval", { style: { left: share(low), width: share(high - low) } }),
    ),
    html("span", figure(mean), misleading && "*"),
  ];
  return html(
    "div.card.stack",
    html("h3", title, " ", html("small", unit)),
    html("div.rank", bars.map(row)),
  );
}

startStudy(pageData());
