"""Splits an edge list into rows of cells, whichever separator it uses."""

import ast
import csv
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice

from headrace.core import limits
from headrace.scenario.tabular import trimmed, without_quoted
from headrace.scenario.topology.draft import Draft, tidied
from headrace.scenario.topology.separators import GAP, Separator, separator_of, with_tabs

PREAMBLE = 50
"""Rows that may come before the first edge: titles, counts and the header."""

_LINE_LENGTH = 100_000
_COMMENT = re.compile(r"(?:#|%|//)+|sep=.$|```")
_REMARK = re.compile(r"\s#\s.*")
_ATTRIBUTES = re.compile(r"""[\s,;|]\{ ?['"}]""")
_TUPLES = re.compile(r'\A(\([^()",]++,[^()"]++\))([\s,;|]++)(\([^()",]++,[^()"]++\))')
"""How networkx writes the nodes of a grid: `(0, 0) (0, 1)`."""
_NO_SYNTAX = str.maketrans("", "", '"{}')


@dataclass(frozen=True, slots=True)
class EdgeRow:
    line: int
    cells: list[str]
    """Stripped, and without the empty ones at the end."""
    named: dict[str, object]
    """From the `{'capacity': 5}` that ends a line, as Python or as JSON writes it."""

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True)
class EdgeTable:
    separator: str
    rows: list[EdgeRow]
    last_comment: EdgeRow
    """The comment just above the first row, which may be a header."""


def split_rows(text: str, draft: Draft) -> EdgeTable:
    data = (own for _, own in numbered_lines(text, draft) if not _COMMENT.match(own.lstrip()))
    separator = separator_of(list(map(_bare, islice(data, 4 * PREAMBLE))))
    if separator.note:
        draft.notes.append(separator.note)
    rows: list[EdgeRow] = []
    comment = ""
    lines = numbered_lines(text, draft)
    for line, content in lines:
        if mark := _COMMENT.match(content.lstrip()):
            if not rows:
                comment = content.lstrip()[mark.end() :].translate(_NO_SYNTAX)[:1000]
            continue
        row = _row(line, content, lines, separator, draft)
        if row.cells:
            rows.append(row)
        if len(rows) > limits.LINKS + PREAMBLE:
            raise draft.error(line, f"more than {limits.LINKS:,} edges, which is the limit")
    above = _row(max(1, rows[0].line - 1) if rows else 1, comment, lines, separator, draft)
    return EdgeTable(separator.mark, _without_margin(rows), above)


def _without_margin(rows: list[EdgeRow]) -> list[EdgeRow]:
    """A spreadsheet's table may begin in any column, with a title further left."""
    starts = (
        next(index for index, cell in enumerate(row.cells) if cell)
        for row in rows
        if len(row.cells) > 1
    )
    if margin := min(starts, default=0):
        return [replace(row, cells=row.cells[margin:] or row.cells) for row in rows]
    return rows


def numbered_lines(text: str, draft: Draft) -> Iterator[tuple[int, str]]:
    """Those that are not blank."""
    line, position = 1, 0
    for match in re.finditer(r"[^\n]+", text):
        line += text.count("\n", position, match.start())
        position = match.start()
        if match.end() - position > _LINE_LENGTH:
            raise draft.error(line, f"the line is over {_LINE_LENGTH:,} characters, the limit")
        draft.admit(1, line)
        if not match[0].isspace():
            yield line, match[0]


def _bare(line: str) -> str:
    """Without the parts whose punctuation says nothing of the table."""
    content, _ = _taken_apart(_REMARK.sub("", line.strip()))
    return without_quoted(content.partition(" {")[0])


def _taken_apart(content: str) -> tuple[str, str]:
    """The cells of a line, and the attributes in braces after them."""
    content = _TUPLES.sub(r'"\1"\2"\3"', content)
    whole = content.rstrip(" \t,;")
    found = _ATTRIBUTES.search(whole) if whole.endswith("}") else None
    return (whole[: found.start()], whole[found.start() + 1 :]) if found else (content, "")


def _row(
    line: int,
    content: str,
    following: Iterator[tuple[int, str]],
    separator: Separator,
    draft: Draft,
) -> EdgeRow:
    """Takes lines from `following` only to finish a quoted cell."""
    mark = separator.mark
    if mark in (" ", GAP):
        content = content.replace("\t", mark)
        content = content if content.rstrip().endswith("}") else _REMARK.sub("", content)
    content, braces = _taken_apart(content)
    named = _attributes(braces) if braces else {}
    if named is None:
        raise draft.error(line, "the attributes in { } are not plain values")
    if separator.joins_ends:
        content = content.replace(separator.joins_ends, " ", 1)
    if mark == " ":
        content = content.strip()
    elif mark == GAP:
        content, mark = with_tabs(content), "\t"
    reader = csv.reader([content, ""], delimiter=mark, skipinitialspace=True)
    cells = next(reader)
    if reader.line_num > 1:
        whole = (f"{part}\n" for _, part in chain([(line, content)], islice(following, PREAMBLE)))
        try:
            cells = next(csv.reader(whole, reader.dialect, strict=True))
        except csv.Error:
            raise draft.error(line, "a quotation mark is never closed") from None
    draft.admit(len(cells), line, siblings=len(cells))
    cells = trimmed(cells)
    if len(cells) > 2 and cells[-1].startswith("{") and (quoted := _attributes(cells[-1])):
        named |= quoted  # a CSV writer puts the braces in quotation marks
        cells = trimmed(cells[:-1])
    draft.admit(len(named), line, siblings=len(named))
    return EdgeRow(line, trimmed(list(map(tidied, cells))), named)


def _attributes(source: str) -> dict[str, object] | None:
    python = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", source)
    for parse, text in ((json.loads, source), (ast.literal_eval, python)):
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            if isinstance(found := parse(text), dict):
                return {str(key): value for key, value in found.items()}
    return None
