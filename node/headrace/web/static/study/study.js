// Starts the report on a study: plots where a policy has several points, and bars where it has one.
"use strict";

function startStudy(study) {
  const { barCharts, behind, honours, notes, tables, footnote } = study;
  showTitle(study);
  showAnswer(study.answer);
  showNotices(study.notices);
  const leading = study.leadingPlots.map((plot) => new StudyPlot(plot)),
    usual = study.plots.map((plot) => new StudyPlot(plot));
  const elements = (plots) => plots.map((plot) => plot.element);
  const key = markKey(behind, [...new Set(honours.filter(Boolean))]);
  fill(
    byId("content"),
    html(
      "div.stack.study",
      leading.length > 0 && html("div.stack.leading", elements(leading)),
      leading.length + usual.length > 0 && key,
      html("div.grid", elements(usual), barCharts.map(barChart)),
      notes.map((note) => html("p.soft", note)),
      tables.map((rows, n) => tableCard(rows, n ? [] : honours)),
      footnote && html("p.soft", footnote),
    ),
  );
  [...leading, ...usual].forEach((plot) => plot.draw());
  document.body.dataset.ready = "";
}

/** The argument is a `BarChart` of studies/bars.py. */
function barChart({ title, unit, end, bars }) {
  const share = (value) => `${100 * Math.min(1, Math.abs(value) / end)}%`;
  const meter = ({ value: { mean, low, high }, kept_up, is_cut }) => [
    mean != null &&
      html(`span.${kept_up ? "filled" : "hollow"}${is_cut ? ".cut" : ""}`, {
        style: { width: share(mean) },
      }),
    !is_cut &&
      low != null &&
      low >= 0 &&
      html("span.interval", { style: { left: share(low), width: share(high - low) } }),
  ];
  const row = (bar) =>
    html(
      bar.is_winner ? "div.winner" : "div",
      html(
        "span",
        bar.name,
        !bar.kept_up && html("small.soft", ` ${bar.verdict}`),
        bar.honour && [" ", html("small.honour", bar.honour)],
      ),
      html("div.meter", meter(bar)),
      html("span", figure(bar.value.mean), bar.misleading && "*"),
    );
  return html(
    "div.card.stack",
    html("h3", title, " ", html("small", unit)),
    html("div.rank", bars.map(row)),
  );
}

/** `honours` says for each row what it won, if anything. */
function tableCard([headings, ...rows], honours) {
  const element = table(headings, rows);
  honours.forEach((honour, n) => {
    if (!honour) return;
    const row = element.tBodies[0].rows[n];
    row.classList.add("winner");
    row.cells[0].append(" ", html("small.honour", honour));
  });
  return html("div.card", html("div.wide", { tabindex: 0 }, element));
}

startStudy(pageData());
