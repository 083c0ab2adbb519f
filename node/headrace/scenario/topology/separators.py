"""What separates the cells of an edge list, where several delimiters or spaces could.

`Perth,+WA Darwin,+NT 7` and `New York,Los Angeles,7` both split evenly either way. A network tells
them apart: split rightly, a node that ends one edge begins another. The delimiter is kept unless
there is such evidence against it.
"""

import re
from collections.abc import Iterable, Sequence
from itertools import dropwhile
from typing import NamedTuple

from headrace.scenario.tabular import delimiters_in, numbers_in
from headrace.text import quoted

GAP = "  "
"""The mark of columns that are aligned with two or more spaces, so that a name may hold one."""
_IF_SPACES = "If spaces separate the cells"


class Separator(NamedTuple):
    mark: str
    joins_ends: str = ""
    """The mark between the two ends, where it is not that between the other cells."""
    note: str = ""


def separator_of(lines: list[str]) -> Separator:
    """`lines` are the first of a file, without comments, attributes and what is quoted."""
    counts = delimiters_in(lines)
    mark, count = next(iter(counts.items()))
    spaced = sum(bool(re.match(r"[^\s,;|]+ +[^\s,;|]", line)) for line in lines)
    if not count or spaced > 2 * count + 2:
        return _gaps_or_spaces(lines)
    counts[GAP] = sum(GAP in line for line in lines)
    rivals = [other for other in counts if other != mark and 2 * counts[other] > count]
    mark = next((rival for rival in rivals if _splits_better(lines, rival, mark)), mark)
    if mark == GAP:
        return _gaps_or_spaces(lines)
    if mark == "\t":
        may_be_spaced = spaced or _begin_alike(map(str.split, lines))
        return _columns_or_spaces(lines, mark) if may_be_spaced else Separator(mark)
    found, cells = _delimiter_or_spaces(lines, mark), _cells(lines, mark)
    odd = [end for row in cells for end in row[:2] if {";", "|"}.intersection(rivals, end)]
    if found == Separator(mark) and odd and not relays(cells):
        return _doubted(mark, odd[0], "If another mark separates the cells")
    return found


def relays(rows: Iterable[Sequence[str]]) -> int:
    """How many names are in the first cell of one row and in the second of another."""
    pairs = [row[:2] for row in rows if len(row) > 1 and row[0] != row[1]]
    return len({a for a, _ in pairs} & {b for _, b in pairs})


def with_tabs(line: str) -> str:
    """With a tab in place of each gap."""
    return re.sub(r"\s{2,}", "\t", line.strip())


def _cells(lines: list[str], mark: str) -> list[list[str]]:
    rows = (with_tabs(line).split("\t") if mark == GAP else line.split(mark) for line in lines)
    return [[cell.strip() for cell in row] for row in rows]


def _doubted(mark: str, node: str, otherwise: str) -> Separator:
    name = {"\t": "tabs", " ": "each space", GAP: "runs of spaces"}.get(mark, quoted(mark))
    note = (
        f"Split the lines at {name}, so {quoted(node)} is a node. "
        f"{otherwise}, put quotation marks around each name."
    )
    return Separator(mark, note=note)


def _splits_better(lines: list[str], rival: str, mark: str) -> bool:
    """Where edges meet under neither, `Austin, TX` is a likelier name than `TX|Dallas`."""
    new, old = _cells(lines, rival), _cells(lines, mark)
    if relays(new) or relays(old):
        return relays(new) > relays(old)
    if mark != "," or any(re.search(",(?! )", end) for row in new for end in row[:2]):
        return False
    is_one_link = len({tuple(row[:2]) for row in old}) == 1 < len({tuple(row[:2]) for row in new})
    return is_one_link or any(rival in end for row in old for end in row[:2])


def _begin_alike(rows: Iterable[list[str]]) -> bool:
    """Whether the first two words differ only in digits, as two nodes do: `r1 r20`."""
    return all(len({re.sub(r"\d+", "0", word) for word in words[:2]}) == 1 for words in rows)


def _gaps_or_spaces(lines: list[str]) -> Separator:
    body = list(dropwhile(lambda line: GAP not in line, lines))  # what is above may be a title
    cells, words = _cells(body, GAP), [line.split() for line in body]
    spaced = [row for row in cells if len(row) > 1 and " " in row[0] + row[1]]
    by_gaps, by_words = relays(cells), relays(map(str.split, lines))
    if not spaced or (by_words >= by_gaps and (by_words or _begin_alike(words))):
        return Separator(" ")
    is_even = len(set(map(len, cells))) == 1
    if is_even and by_gaps:
        return Separator(GAP)
    if is_even and all(" " in row[0] for row in cells):
        return _columns_or_spaces(body, GAP)
    repeats = len({tuple(row[:2]) for row in words}) < len({tuple(row[:2]) for row in cells})
    is_plain = all(numbers_in(word) for row in words for word in row[2:])
    if is_even and not is_plain and (len(cells[0]) > 2 or len(set(map(len, words))) > 1):
        return _doubted(GAP, next(end for end in spaced[0] if " " in end), _IF_SPACES)
    if (is_plain and not repeats) or not (is_even or by_gaps):
        return Separator(" ")
    return _doubted(" ", " ".join(spaced[0]).split()[1], "If that is only part of a name")


def _columns_or_spaces(lines: list[str], mark: str) -> Separator:
    """Lists that are aligned by hand have a space between the ends, and tabs or gaps after them."""
    cells = _cells(lines, mark)
    if relays(cells) or not all(" " in row[0] for row in cells):
        return Separator(mark)
    firsts = [row[0].split() for row in cells]
    if relays(firsts) or _begin_alike(firsts):
        return Separator(" ")
    seconds = [row[1] for row in cells if len(row) > 1]
    are_numbers = all(numbers_in(word) for cell in seconds for word in cell.split())
    if not are_numbers and all(" " in cell for cell in seconds):
        return Separator(mark)
    are_numbered = all(re.fullmatch(r"\D+ \d+", row[0]) for row in cells)
    if are_numbered and len(seconds) == len(cells) > 1 and " " not in "".join(seconds):
        return _doubted(mark, cells[0][0], _IF_SPACES)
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
    cells = _cells(body, mark)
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
        return _doubted(mark, cells[0][1], _IF_SPACES)
    return Separator(mark)


def _may_be_spaced(words: list[str], mark: str) -> bool:
    """Whether each `mark` is inside one of the two names, or inside a number."""
    return (
        len(words) > 1
        and not any(word.startswith(mark) or word.endswith(mark) for word in words)
        and all(mark not in word or numbers_in(word) for word in words[2:])
    )
