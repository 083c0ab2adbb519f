// What the sensors and the streams say: a row for each sensor, and a small chart for each stream.
"use strict";

const SENSOR_COLUMNS = ["Topic", "Last value", "Age", "Readings"];
const LONGEST_NUMBER = 11;
const STREAM_FLAGS = { alarm: "alarm", failing: "errors" };

class Board {
  constructor() {
    this.table = table(SENSOR_COLUMNS, []);
    this.cards = html("div.streams");
    this.notes = [html("small"), html("small")];
    const card = (title, note, content) =>
      html(
        "section.card.stack",
        { "aria-label": title },
        html("h3", `${title} `, note),
        html("div.scroll", { tabindex: 0 }, content),
      );
    this.sensors = card("Sensors", this.notes[0], this.table);
    this.element = html(
      "div.board",
      { hidden: "" },
      this.sensors,
      card("Streams", this.notes[1], this.cards),
    );
  }

  /** Unless the run is `going`, the ages are those of its last moment. */
  show(board, going) {
    this.shown = board;
    this.element.hidden = !board;
    if (!board) return;
    this.sensors.hidden = !board.sensors.length;
    [board.sensors_note, board.streams_note].forEach((note, n) => {
      this.notes[n].textContent = `${going ? "" : "As last heard."} ${note}`.trim();
    });
    patch(this.table.tBodies[0], html("tbody", board.sensors.map(sensorRows)));
    patch(this.cards, html("div.streams", board.streams.map(streamCard)));
  }
}

function sensorRows({ name, details, health, value, age, count, note }) {
  const row = `tr.${health}`;
  return [
    html(
      row,
      html("td", html("b", name), html("div.soft", details)),
      html(value.length > LONGEST_NUMBER ? "td.long" : "td", value),
      html("td", age),
      html("td", count),
    ),
    note && html(`${row}.note`, html("td", { colspan: SENSOR_COLUMNS.length }, note)),
  ];
}

function streamCard({ name, health, value, details, alarms, errors, sparkline }) {
  const flag = STREAM_FLAGS[health],
    hasAlarms = sparkline?.points.some(([, , hasAlarm]) => hasAlarm);
  return html(
    `article.stream.${health}`,
    html("div.row", html("b", name), flag && html("span.flag", flag), html(`span.last.push${value.length > 2 * LONGEST_NUMBER ? ".long" : ""}`, value)),
    html("p.soft", details),
    sparkline && sparkChart(name, sparkline),
    alarms && html("p.soft", hasAlarms && html("span.alarm-mark", "● "), alarms),
    errors && html("p.soft", html("span.error-mark", "× "), errors),
  );
}

/** Where a point stands for several values, a bar reaches from the least to the greatest. */
function sparkChart(name, { points, scale, start }) {
  const at = (across, height) => `${1000 * across},${100 * (1 - height)}`;
  const marks = [],
    paths = { spread: "", values: "", dots: "", alarms: "" };
  let pen = "M";
  for (const [across, [low, last, high], hasAlarm, hasError] of points) {
    const here = at(across, last ?? 0.5);
    if (hasError) marks.push(svg("text", { x: `${100 * across}%`, y: "100%" }, "×"));
    if (last != null) paths.values += pen + here;
    if (low < high) paths.spread += `M${at(across, low)}L${at(across, high)}`;
    if (last != null || !hasError) paths[hasAlarm ? "alarms" : "dots"] += `M${here}h0.01`;
    pen = last == null ? "M" : "L";
  }
  const curves = svg(
    "svg",
    { viewBox: "0 0 1000 100", preserveAspectRatio: "none" },
    Object.entries(paths).map(([kind, d]) => svg(`path.${kind}`, { d })),
  );
  return html(
    "div.spark",
    html("div.scale", scale.map((end) => html("span", end))),
    svg("svg", { role: "img", "aria-label": `The latest values of ${name}` }, curves, marks),
    html("div.times", html("span", start), html("span", "now")),
  );
}

/** Makes `shown` like `wanted`. What is the same is left alone, so that it can be copied. */
function patch(shown, wanted) {
  const isAlike = (a, b) =>
    a.nodeType === Node.ELEMENT_NODE && a.cloneNode().isEqualNode(b.cloneNode());
  const children = [...wanted.childNodes];
  children.forEach((child, n) => {
    const old = shown.childNodes[n];
    if (!old) shown.append(child);
    else if (isAlike(old, child)) patch(old, child);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
  while (shown.childNodes.length > children.length) shown.lastChild.remove();
}
