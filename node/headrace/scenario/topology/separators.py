"""What separates the cells of an edge list, where both a delimiter and spaces could.

`Perth,+WA Darwin,+NT 7` and `New York,Los Angeles,7` both split evenly either way. A network tells
them apart: split rightly, a node that ends one edge begins another. The delimiter is kept unless
there is such evidence against it.
"""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from headrace.scenario.tabular import delimiters_in, numbers_in
from headrace.text import quoted


class Separator(NamedTuple):
    mark: str
    joins_ends: str = ""
    """The mark between the two ends, where it is not that between the other cells."""
    note: str = ""


def separator_of(lines: list[str]) -> Separator:
    """`lines` are the first of a file, without comments, attributes and what is quoted."""
    mark, count = next(iter(delimiters_in(lines).items()))
    spaced = sum(bool(re.match(r"[^\s,;|]+ +[^\s,;|]", line)) for line in lines)
    if not count or spaced > 2 * count + 2:
        return Separator(" ")
    if mark == "\t":
        return _tabs_or_spaces(lines) if spaced else Separator(mark)
    return _delimiter_or_spaces(lines, mark)


def relays(rows: Iterable[Sequence[str]]) -> int:
    """How many names are in the first cell of one row and in the second of another."""
    pairs = [row[:2] for row in rows if len(row) > 1 and row[0] != row[1]]
    return len({a for a, _ in pairs} & {b for _, b in pairs})


def _tabs_or_spaces(lines: list[str]) -> Separator:
    """Lists that are aligned by hand have a space between the ends, and tabs after them."""
    cells = [[cell.strip() for cell in line.split("\t")] for line in lines]
    if relays(cells) or not all(" " in row[0] for row in cells):
        return Separator("\t")
    seconds = [row[1] for row in cells if len(row) > 1]
    if relays(map(str.split, lines)) or all(numbers_in(w) for c in seconds for w in c.split()):
        return Separator(" ")
    if all(" " in cell for cell in seconds):
        return Separator("\t")
    note = (
        f"Took {quoted(cells[0][0])} for the two ends of an edge. "
        "If it is one name, put quotation marks around each name."
    )
    return Separator(" ", note=note)


def _delimiter_or_spaces(lines: list[str], mark: str) -> Separator:
    start = next(place for place, line in enumerate(lines) if mark in line)
    body = lines[start:]  # what is above may be a title
    words = [line.split() for line in body]
    if not all(_may_be_spaced(row, mark) for row in words):
        return Separator(mark)
    cells = [[cell.strip() for cell in line.split(mark)] for line in body]
    evidence = relays(cells)
    if relays(line.split() for line in lines) > evidence:
        return Separator(" ")
    if evidence:
        return Separator(mark)
    marks = [[word.count(mark) for word in row[:2]] for row in words]
    ends_in_numbers = all(len(row) > 2 and all(map(numbers_in, row[2:])) for row in words)
    is_symmetric = all(first == second for first, second in marks)
    if ends_in_numbers and (is_symmetric or any(len(row) < 2 for row in cells)):
        return Separator(" ")
    is_paired = all(row == [1, 0] for row in marks)
    pairs_meet = is_paired and relays(row[0].split(mark) for row in words) > 0
    if pairs_meet and all(numbers_in(word) for row in words for word in row[1:]):
        return Separator(" ", mark, f"Took {quoted(words[0][0])} for the two ends of an edge.")
    if pairs_meet or (is_symmetric and not all(numbers_in(row[-1]) for row in cells)):
        note = (
            f"Split the lines at {quoted(mark)}, so {quoted(cells[0][1])} is a node. "
            "If spaces separate the cells, put quotation marks around each name."
        )
        return Separator(mark, note=note)
    return Separator(mark)


def _may_be_spaced(words: list[str], mark: str) -> bool:
    """Whether each `mark` is inside one of the two names, or inside a number."""
    return (
        len(words) > 1
        and not any(word.startswith(mark) or word.endswith(mark) for word in words)
        and all(mark not in word or numbers_in(word) for word in words[2:])
    )
