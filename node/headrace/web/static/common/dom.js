// Builds elements. A string among the children always becomes text, never markup.
"use strict";

const DASHES = [[], [7, 3], [2, 3], [9, 3, 2, 3]];
const COLOURS = 7;
const SHORT_CELL = 22;

/** `html("p.lead", {id: "x", onclick: f}, "text", child)`; the attributes may be left out. */
function html(name, ...rest) {
  return build("http://www.w3.org/1999/xhtml", name, rest);
}

function svg(name, ...rest) {
  return build("http://www.w3.org/2000/svg", name, rest);
}

function build(namespace, name, rest) {
  const [tag, ...classes] = name.split(".");
  const element = document.createElementNS(namespace, tag);
  if (classes.length) element.classList.add(...classes);
  if (rest[0]?.constructor === Object) set(element, rest.shift());
  return fill(element, ...rest);
}

function set(element, attributes) {
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) element.addEventListener(key.slice(2), value);
    else if (key === "style")
      Object.entries(value).forEach((pair) => element.style.setProperty(...pair));
    else element.setAttribute(key, value);
  }
  return element;
}

/** Replaces the children. Lists are flattened, and what is false or null is left out. */
function fill(element, ...children) {
  element.replaceChildren();
  for (const child of children.flat(Infinity)) if (child) element.append(child);
  return element;
}

const byId = (id) => document.getElementById(id);
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
const largest = (numbers, least) => numbers.reduce((most, number) => Math.max(most, number), least);
const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
const scaled = (values, factor) => values.map((value) => (value == null ? null : value * factor));
const colour = (series) => `var(--c${series % COLOURS})`;
const shorten = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

/** Compares names so that 2 comes before 10. */
const naturally = new Intl.Collator("en", { numeric: true }).compare;

const PRECISE = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const COMPACT = new Intl.NumberFormat("en", { notation: "compact" });

function figure(value) {
  if (value == null) return "–";
  return (Math.abs(value) < 100 ? PRECISE : WHOLE).format(value);
}

/** A short cell is never broken. Each knows its heading, for a narrow screen to stack them. */
function table(columns, rows) {
  const cell = (text, n) =>
    html(text.length > SHORT_CELL ? "td" : "td.unbroken", { "data-heading": columns[n] }, text);
  return html(
    "table",
    html(
      "thead",
      html(
        "tr",
        columns.map((column) => html("th", { scope: "col" }, column)),
      ),
    ),
    html(
      "tbody",
      rows.map((row) => html("tr", row.map(cell))),
    ),
  );
}

/** For a `pre`: a line that is too long goes on with an indent. */
function wrapped(lines) {
  return lines.map((line) => html("span", `${line}\n`));
}

/** A short line, for a legend. */
function stroke(paint, dash = [], width = 2) {
  const style = { stroke: paint, "stroke-width": width, "stroke-dasharray": dash.join(" ") };
  return svg("svg", { width: 16, height: 12 }, svg("line", { x2: 16, y1: 6, y2: 6, style }));
}

function pageData() {
  return JSON.parse(byId("data").textContent);
}

/** Undoes `packed` of page.py. */
function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  return new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("gzip"))).json();
}
