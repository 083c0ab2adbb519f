// The top of every page: its title, the theme, the answer, and what is missing.
"use strict";

const THEME_KEY = "headrace-theme";

const masthead = {
  title: html("h1"),
  subtitle: html("span.soft"),
  controls: html("span.row.push"),
  theme: html("button", {
    onclick: () => chooseTheme(document.documentElement.dataset.theme !== "dark"),
  }),
};
fill(byId("masthead"), html("span.brand", "Headrace"), Object.values(masthead));

const darkSystem = matchMedia("(prefers-color-scheme: dark)");
darkSystem.addEventListener("change", restoreTheme);
restoreTheme();

function restoreTheme() {
  const chosen = withStorage((storage) => storage.getItem(THEME_KEY));
  useTheme(chosen ? chosen === "dark" : darkSystem.matches);
}

/** Choosing the system's own theme goes back to following the system. */
function chooseTheme(dark) {
  useTheme(dark);
  withStorage((storage) => {
    if (dark === darkSystem.matches) storage.removeItem(THEME_KEY);
    else storage.setItem(THEME_KEY, dark ? "dark" : "light");
  });
}

/** A browser may deny a page its storage. */
function withStorage(use) {
  try {
    return use(localStorage);
  } catch {
    return null;
  }
}

function useTheme(dark) {
  document.documentElement.dataset.theme = dark ? "dark" : "light";
  masthead.theme.textContent = dark ? "Light theme" : "Dark theme";
  document.querySelectorAll(".plot").forEach((plot) => plot.dispatchEvent(new Event("theme")));
}

function showTitle({ name, subtitle }) {
  masthead.title.textContent = name;
  masthead.subtitle.textContent = subtitle;
  document.title = `${name} · Headrace`;
}

/** The parts of a text, in which no time is broken from its unit. */
function unbroken(text) {
  const parts = text.split(/(\d[\d.,]* (?:[nµm]?s|min|h|slots?)\b)/);
  return parts.map((part, n) => (n % 2 ? html("span.unbroken", part) : part));
}

function showAnswer({ status, flag, headline, lead, tiles, advice, dropping, troubles = [] }) {
  if (status === "running" && flag) status = flag;
  // Text that is drawn anew loses its selection, and could not be copied from a live page.
  const box = byId("answer"),
    shown = JSON.stringify([status, headline, lead, tiles, advice, dropping, troubles]);
  if (box.shown === shown && box.hasChildNodes()) return;
  box.shown = shown;
  const tile = ({ label, value, note }) =>
    html("div", html("dt", label), html("dd.value", value), html("dd.soft", unbroken(note)));
  fill(
    box,
    html(
      "div",
      html(
        "h2",
        status && html(`span.status.${status}`, status),
        dropping && [" ", html("span.dropping", dropping)],
        " ",
        html("span.headline", headline),
      ),
      html("p.lead", lead),
      advice && html("p.advice", advice),
      troubles.length > 0 && html("ul.troubles", troubles.map((words) => html("li", words))),
    ),
    html("dl.tiles", tiles.map(tile)),
  );
}

function showNotices(notices) {
  const box = byId("notices");
  // A screen reader announces each change.
  if (box.textContent !== notices.join(""))
    fill(
      box,
      notices.map((text) => text && html("p", text)),
    );
}

function showFindings(findings, section = byId("findings")) {
  fill(
    section,
    findings.map(({ question, text, parts, rows, items, bars }) =>
      html(
        `article.card.stack${rows[0]?.length > 4 ? ".broad" : bars.length ? ".half" : ""}`,
        html("h3", question),
        html("p", text),
        items.map((item) => html("p", item)),
        partsBar(parts),
        rows.length > 0 && html("div.scroll", { tabindex: 0 }, barredTable(rows, bars)),
      ),
    ),
  );
}

/** Each of `bars` is a row's part of the whole, and lies behind its first cell. */
function barredTable([headings, ...rows], bars) {
  const element = table(headings, rows);
  bars.forEach((part, n) =>
    set(element.tBodies[0].rows[n].cells[0], { style: { "--part": `${100 * part}%` } }),
  );
  return element;
}

/** A whole in its parts, each given as [name, size, the size in words]. */
function partsBar(parts) {
  const whole = sum(parts.map(([, size]) => size));
  const paint = (n) => (parts[n][0] === "unused" ? "var(--idle)" : colour(n));
  return (
    whole > 0 && [
      html(
        "div.bar",
        parts.map(
          ([, size], n) =>
            size > 0 && html("span", { style: { flex: size / whole, background: paint(n) } }),
        ),
      ),
      html(
        "div.key",
        parts.map(([name, , words], n) =>
          html("span", stroke(paint(n), [], 8), `${name} `, html("b", words)),
        ),
      ),
    ]
  );
}
