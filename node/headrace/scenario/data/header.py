"""Finds the header of a delimited file: the line that has the wanted columns, below any titles."""

import csv
import re
from dataclasses import dataclass, replace

from headrace.scenario.data.cells import numbers_in
from headrace.scenario.data.rows import error_at, matches, no_column
from headrace.scenario.document import quoted
from headrace.scenario.spec import FileSource

_DELIMITERS = ";\t,|"
SAMPLE = 100
"""The lines in which to look for the header."""
_SPLIT_NUMBER = re.compile(r"(^|,) *[-+]?\d+,\d+ *(,|$)")
"""A decimal comma without quotes also makes a row one field longer than its header."""
_POINT_NUMBER = re.compile(r"(^|,) *[-+]?\d+\.\d+ *(,|$)")
_QUOTED = re.compile(r'"[^"]*"')
_READING = re.compile(r"\d+[-/.:]\d|\d{10}")
"""A time or a fraction: more likely the header's first column than a row's name."""
COMMENT = re.compile(r"#+ ")
"""A comment whatever follows. Without the space, `#1` or `#N/A` may be a cell."""


@dataclass(frozen=True)
class Header:
    line: int
    delimiter: str
    names: list[str]


def split(line: str, delimiter: str) -> list[str]:
    try:
        return trimmed(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []))
    except csv.Error:
        return []


def trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def find_header(source: FileSource, sample: list[str]) -> Header:
    """A title may have the column's name in it too, so the most header-like line wins."""
    wanted = [name for name in (source.column, source.key) if name]

    def likeness(header: Header) -> tuple[int, bool, int, bool]:
        names = [name for name in header.names if name]
        return (
            sum(bool(matches(name, names)) for name in wanted),
            len(names) > 1 and not any(map(numbers_in, names[:SAMPLE])),
            len(names),
            header.delimiter in sample[header.line - 1],
        )

    candidates = [
        Header(number, delimiter, split(line.lstrip("#"), delimiter))
        for number, line in enumerate(sample, 1)
        for delimiter in _DELIMITERS
        if delimiter in line or delimiter == _DELIMITERS[0]
    ]
    best = max(candidates, key=likeness)
    if not likeness(best)[0]:
        best = next((c for c in candidates if likeness(c)[1]), candidates[0])
    elif likeness(best)[0] == len(wanted):
        rivals = [
            c
            for c in candidates
            if likeness(c)[0] == len(wanted)
            and not any(map(numbers_in, c.names[:SAMPLE]))
            and not sample[c.line - 1].startswith("#")
        ]
        best = _below_titles(source, best, rivals, sample)
    for name in wanted:
        found = matches(name, best.names)
        if not found:
            raise no_column(source, best.line, name, best.names)
        if len(found) > 1:
            raise error_at(source, best.line, f"two columns are named {quoted(name)}. Rename one")
    return best


def _below_titles(
    source: FileSource, header: Header, rivals: list[Header], sample: list[str]
) -> Header:
    """A line that names the columns above their numbers shows that an earlier one was a title."""

    def are_numbers(above: Header, end: int | None = None) -> list[bool]:
        column = above.names.index(matches(source.column, above.names)[0])
        rows = (split(line, above.delimiter) for line in sample[above.line : end])
        return [bool(numbers_in(row[column])) for row in rows if column < len(row) and row[column]]

    for rival in rivals:
        if rival.line <= header.line or spelling(rival.names) == spelling(header.names):
            continue
        below = are_numbers(rival)
        if 2 * sum(below) > len(below):
            if any(are_numbers(header, rival.line - 1)):
                cause = f"this line may be the header, and so may line {header.line}"
                raise error_at(source, rival.line, f"{cause}. Keep one table in a file")
            header = rival
    return header


def spelling(names: list[str]) -> list[str]:
    return [name.lstrip("# ").lower() for name in names if name]


def with_row_names(header: Header, below: list[str], quotes: bool) -> Header | None:
    """The header with a first column added, if each row starts with a name, as R writes them.

    R quotes the header and the names, unless told not to. Without that sign, any doubt counts.
    """
    lines = [line for line in below if line.strip() and not COMMENT.match(line)]
    for delimiter in _DELIMITERS if len(header.names) == 1 else header.delimiter:
        rows = [split(line, delimiter) for line in lines]
        one_more = max(map(len, rows), default=0) == len(header.names) + 1
        if not one_more or any(line.count(delimiter) < len(header.names) for line in lines):
            continue
        firsts = [row[0] for row in rows if row]
        counted = any(firsts == [str(n + start) for n in range(len(firsts))] for start in (0, 1))
        is_sure = quotes and (counted or all(line.startswith('"') for line in lines))
        fields = [line.partition(",")[2] for line in lines] if counted else lines
        doubt = any(map(_READING.match, firsts)) or (delimiter == "," and _splits_numbers(fields))
        if len(set(firsts)) == len(firsts) and (is_sure or not doubt):
            return replace(header, delimiter=delimiter, names=["", *header.names])
    return None


def _splits_numbers(lines: list[str]) -> bool:
    bare = [_QUOTED.sub("text", line) for line in lines]
    return any(map(_SPLIT_NUMBER.search, bare)) and not any(map(_POINT_NUMBER.search, bare))
