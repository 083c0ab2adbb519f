"""The lines of an edge list, split into cells at a given separator."""

import ast
import csv
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import NamedTuple

from headrace.scenario.topology.draft import Draft, tidied

SPACE, GAP, PAIR = " ", "  ", ", "
SEPARATORS = {
    "\t": "tabs",
    ";": "semicolons",
    "|": "bars",
    ",": "commas",
    GAP: "runs of spaces",
    SPACE: "spaces",
    PAIR: "one comma and then spaces",
}

_LINES_OF_A_CELL = 50
_REMARK = re.compile(r"\s#\s.*")
_ATTRIBUTES = re.compile(r"""[\s,;|]\{ ?['"}]""")
_TUPLES = re.compile(r'\A(\([^()",]++,[^()"]++\))([\s,;|]++)(\([^()",]++,[^()"]++\))')
"""How networkx writes the nodes of a grid: `(0, 0) (0, 1)`."""
_ARROWS = {"->", "<->", "-->", "--", "→", "↔"}


class EdgeRow(NamedTuple):
    line: int
    cells: list[str]
    """Tidied, and without the empty ones at the end."""
    named: dict[str, object]
    """From the `{'capacity': 5}` that ends a line, as Python or as JSON writes it."""

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


def split_rows(lines: Iterable[tuple[int, str]], separator: str, draft: Draft) -> Iterator[EdgeRow]:
    """Those that have a cell."""
    following = iter(lines)
    for line, whole in following:
        content, braces = _taken_apart(whole, separator)
        if (named := _attributes(braces) if braces else {}) is None:
            raise draft.error(line, "the attributes in { } are not plain values")
        try:
            cells = _cells(content, separator, following)
        except csv.Error:
            raise draft.error(line, "a quotation mark is never closed") from None
        draft.admit(len(cells) + len(named), line)
        while cells and not cells[-1]:
            cells.pop()
        if len(cells) > 2 and cells[-1].startswith("{") and (inner := _attributes(cells[-1])):
            cells, named = cells[:-1], named | inner  # a CSV writer quotes the braces
        if len(cells) > 1 and cells[1] in _ARROWS:
            del cells[1]
        if cells:
            yield EdgeRow(line, cells, named)


def _taken_apart(content: str, separator: str) -> tuple[str, str]:
    """The cells of a line, and the attributes in braces after them."""
    content = _TUPLES.sub(r'"\1"\2"\3"', content)
    whole = content.rstrip(" \t,;")
    if whole.endswith("}") and (found := _ATTRIBUTES.search(whole)):
        return whole[: found.start()], whole[found.start() + 1 :]
    return _REMARK.sub("", content) if SPACE in separator else content, ""


def _cells(content: str, separator: str, following: Iterator[tuple[int, str]]) -> list[str]:
    """Takes lines from `following` only to finish a quoted cell."""
    if separator == GAP:
        content, separator = re.sub(r"\s{2,}", "\t", content.strip()), "\t"
    elif separator in (SPACE, PAIR):
        content = content.replace(",", SPACE, separator == PAIR)
        content, separator = content.replace("\t", SPACE).strip(), SPACE
    reader = csv.reader([content, ""], delimiter=separator, skipinitialspace=True)
    cells = next(reader)
    if reader.line_num > 1:
        lines = chain([content], (more for _, more in islice(following, _LINES_OF_A_CELL)))
        cells = next(csv.reader((f"{own}\n" for own in lines), reader.dialect, strict=True))
    return list(map(tidied, cells))


def _attributes(source: str) -> dict[str, object] | None:
    python = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", source)
    for parse, text in ((json.loads, source), (ast.literal_eval, python)):
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            if isinstance(found := parse(text), dict):
                return {str(key): value for key, value in found.items()}
    return None
