"""Which separator an edge list has, which row is its header, and which columns are the ends.

A header that names the two ends decides all three. Without one, the separator is the one under
which the edges meet, and a file that splits equally well in two ways is refused.

Spaces, tabs, commas, semicolons or bars may separate the cells, and `#`, `%` or `//` begins a
comment. A header may name the ends as `source,target` or `Device A,Device B` do, and may have a row
of units below it. A first row whose names come again as nodes may be a header or an edge, so the
ends are best headed with words that no node has.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice, takewhile
from typing import NamedTuple

from headrace.core import limits
from headrace.core.errors import InputError
from headrace.scenario.tabular import is_missing, numbers_in
from headrace.scenario.topology.draft import Draft, some
from headrace.scenario.topology.edge_rows import GAP, PAIR, SEPARATORS, SPACE, EdgeRow, split_rows

NAME_THE_ENDS = 'give it a header that names the ends "source" and "target".'

_PREAMBLE = 50
"""Rows that may come before the first edge: titles, counts and the header."""
_SAMPLE, _SAMPLE_LENGTH = 200, 200_000
"""The most lines, and characters, on which the separators are tried."""
_COMMENT = re.compile(r"\s*+(?:(?:#|%|//)+|sep=.$)")
_NUMBERING = re.compile(r"index|(?:link|edge)?(?:id|name)?")
_WORDS = [
    ("source", "target"),
    ("source", "destination"),
    ("source", "dest"),
    ("src", "dst"),
    ("src", "dest"),
    ("from", "to"),
    ("origin", "destination"),
    ("start", "end"),
    ("tail", "head"),
    ("parent", "child"),
    ("local", "remote"),
]
_LETTERS = [("a", "b"), ("a", "z"), ("u", "v"), ("s", "d"), ("s", "t"), ("i", "j"), ("1", "2")]
_NOUNS = [
    "node",
    "site|router|switch|device|host|city|station",
    "^side(?=.(?:router|switch|device|host)$)|router|switch|device|host",
    "side|endpoint|end",
]
"""What a heading may say besides which end it is, as in `side_a_device`. The first that fits."""
_RARITY = {"\t": 4, ";": 3, "|": 2, ",": 2, GAP: 1, SPACE: 1, PAIR: 0}
"""How seldom a name holds each separator."""


class NamedEnds(NamedTuple):
    columns: tuple[int, int]
    is_in_words: bool
    """Letters such as `a` and `b` may as well be nodes."""
    has_rivals: bool
    """Whether later columns name the ends just as well."""


@dataclass(frozen=True)
class EdgeTable:
    separator: str
    above: list[EdgeRow]
    """Titles and counts."""
    header: EdgeRow | None
    named: NamedEnds | None
    rows: list[EdgeRow]

    @property
    def ends(self) -> tuple[int, int]:
        """If no header names them, the first two columns after any that numbers the edges."""
        if self.named:
            return self.named.columns
        return (1, 2) if self.header and _is_numbered(self.header) else (0, 1)

    def header_and_rows(self) -> list[EdgeRow]:
        return [self.header, *self.rows] if self.header else self.rows

    def pairs(self) -> list[tuple[str, str]]:
        a, b = self.ends
        return [(row.cell(a), row.cell(b)) for row in self.rows]

    def misfit(self) -> EdgeRow | None:
        """The first row of the wrong width. Without a header, only a third cell may be missing."""
        for row in self.rows:
            if self.header:
                fits = len(row.cells) <= len(self.header.cells)
            else:
                widths = {len(row.cells), len(self.rows[0].cells)}
                third = row.cell(2) or self.rows[0].cell(2)
                fits = len(widths) == 1 or 1 in widths or (widths == {2, 3} and is_amount(third))
            if not fits:
                return row
        return None


def edge_table(text: str, draft: Draft) -> EdgeTable:
    lines = draft.lines(text)
    comment, first = (1, ""), []
    for line, content in lines:
        if not (mark := _COMMENT.match(content)):
            first.append((line, content))
            break
        comment = line, re.sub('["{}]', "", content[mark.end() :])[:1000]
    lines = chain(first, (own for own in lines if not _COMMENT.match(own[1])))
    sample = list(islice(lines, _SAMPLE))
    separator = _separator(sample, comment, draft)
    rows = []
    for row in split_rows(chain(sample, lines), separator, draft):
        draft.admit(0, row.line, siblings=len(row.cells))
        rows.append(row)
        if len(rows) > limits.LINKS + 2 * _PREAMBLE:
            raise draft.error(row.line, f"more than {limits.LINKS:,} edges, which is the limit")
    return _arranged(rows, separator, comment, draft)


def _separator(sample: list[tuple[int, str]], comment: tuple[int, str], draft: Draft) -> str:
    longest = max((len(content) for _, content in sample), default=1)
    sample = sample[: _SAMPLE_LENGTH // longest]
    tables = []
    for separator in SEPARATORS:
        trial = Draft(draft.origin)  # so that it does not count towards the limits
        rows: list[EdgeRow] = []
        with suppress(InputError):  # if this is the separator, the whole file will fail too
            rows += split_rows(sample, separator, trial)
        tables.append(_arranged(rows, separator, comment, trial))
    best, *others = sorted(tables, key=_merit, reverse=True)
    merit = _merit(best)
    for rival in others:
        other, pairs = _merit(rival), zip(best.pairs(), rival.pairs(), strict=False)
        differing = next((both for both in pairs if both[0] != both[1]), None)
        is_close = other._replace(is_plain=merit.is_plain, rarity=merit.rarity) == merit
        if not (differing and other.fits and is_close):
            continue
        ours, theirs = (some(list(ends)) for ends in differing)
        doubt = (
            f"with {SEPARATORS[best.separator]} between the cells an edge joins {ours}, "
            f"and with {SEPARATORS[rival.separator]} {theirs}"
        )
        remedy = f"put quotation marks around each name, or {NAME_THE_ENDS}"
        if other == merit:
            raise draft.error(best.rows[0].line, f"{doubt}. To settle it, {remedy}")
        if not (merit.relays or merit.names_the_ends or rival.separator == PAIR):
            draft.notes.append(f"Took the first of two readings: {doubt}. For the other, {remedy}")
            break
    return best.separator


class _Merit(NamedTuple):
    """What speaks for a separator, the weightiest first."""

    names_the_ends: bool
    splits: bool = False
    """Whether most rows have two ends."""
    fits: bool = False
    """Spaces must also split the rows evenly, since they are in many names."""
    relays: int = 0
    is_plain: bool = False
    """Whether each row is two names that are written alike, and then numbers."""
    rarity: int = 0


def _merit(table: EdgeTable) -> _Merit:
    rows, pairs, separator = table.rows, table.pairs(), table.separator
    has_numbers = all(row.cells[2:] and all(map(numbers_in, row.cells[2:])) for row in rows)
    if separator == PAIR and not has_numbers:
        return _Merit(False)
    titles = 0 if table.header else sum(not row.cells[0].isdecimal() for row in table.above)
    if 2 * (whole := sum(map(all, pairs))) <= len(rows) or titles > whole:
        return _Merit(bool(table.named))
    if separator in (SPACE, PAIR) and table.header and _has_split_headings(table.header.cells):
        return _Merit(False, True)
    fits = SPACE not in separator or not table.misfit()
    is_plain = has_numbers and separator != PAIR and all(_form(a) == _form(b) for a, b in pairs)
    return _Merit(bool(table.named), True, fits, relays(pairs), is_plain, _RARITY[separator])


def _has_split_headings(cells: list[str]) -> bool:
    """As spaces leave `Site A  Site B` or `Site A,Site B`, whose letters seem to name the ends."""
    return len(set(cells)) < len(cells) or any(re.search(r"\w[,;|]\w", cell) for cell in cells)


def _form(name: str) -> tuple[bool, list[str]]:
    return is_amount(name), re.findall("[,;|]", name)


def relays(pairs: Iterable[tuple[str, str]]) -> int:
    """How many names end one edge and begin another."""
    proper = [(a, b) for a, b in pairs if a != b]
    return len({a for a, _ in proper} & {b for _, b in proper})


def _arranged(
    rows: list[EdgeRow], separator: str, comment: tuple[int, str], draft: Draft
) -> EdgeTable:
    """A comment just above the rows is their header if it names the ends, and is as wide."""
    margins = (len(list(takewhile("".__eq__, row.cells))) for row in rows if len(row.cells) > 1)
    if margin := min(margins, default=0):
        rows = [row._replace(cells=row.cells[margin:] or row.cells) for row in rows]
    if (place := _place_of_header(rows[:_SAMPLE])) is not None:
        header = rows[place]
        body = [row for row in rows[place:] if row.cells != header.cells]
        if all(_has_row_name(row, n, header) for n, row in enumerate(body, 1)):
            body = [row._replace(cells=row.cells[1:]) for row in body]
        return EdgeTable(separator, rows[:place], header, _named_ends(header), body)
    above = list(takewhile(lambda row: len(row.cells) == 1, rows[: min(_PREAMBLE, len(rows) - 1)]))
    body = rows[len(above) :]
    width = max((len(row.cells) for row in body), default=0)
    for header in split_rows([comment], separator, draft):
        if len(header.cells) == width and (named := _named_ends(header)):
            return EdgeTable(separator, above, header, named, body)
    return EdgeTable(separator, above, None, None, body)


def _is_numbered(header: EdgeRow) -> bool:
    return len(header.cells) > 2 and bool(_NUMBERING.fullmatch(_squeezed(header.cells[0])))


def _has_row_name(row: EdgeRow, number: int, header: EdgeRow) -> bool:
    """R numbers the rows from 1, and gives that column no heading."""
    return len(row.cells) == len(header.cells) + 1 and row.cells[0] == str(number)


def _place_of_header(rows: list[EdgeRow]) -> int | None:
    """The row that is most surely one, down to the first whose names come again as nodes."""
    header, surest = None, 0
    for place, row in enumerate(rows[:_PREAMBLE]):
        below = [other for other in rows[place:] if other.cells != row.cells]
        is_above_header = below and _sureness(below[0], below[1:]) == 3
        if is_above_header and not may_be_header_or_edge(below[0], below[1:]):
            continue  # a title, even if it says "Links from here to there"
        if (sureness := _sureness(row, below)) > surest:
            header, surest = place, sureness
        if len(row.cells) > 1 and touches(row, below):
            break
    return header


def _sureness(row: EdgeRow, below: list[EdgeRow]) -> int:
    """3 if it names the ends in words, 2 in letters, 1 if it has words above numbers, else 0."""
    if len(row.cells) < 2 or row.named or any(map(numbers_in, row.cells)):
        return 0
    named, measured = _named_ends(row), set(columns_of_amounts(row, below))
    is_measured = any(index > 1 for index in measured)
    has_capacity = any(row.cells[index].casefold() == "capacity" for index in measured)
    may_be_an_edge = not has_capacity and not (named and is_measured)
    columns = named.columns if named else (0, 1)
    nodes = {other.cell(index) for other in below for index in columns}
    are_nodes = [row.cell(index) in nodes for index in columns if row.cell(index)]
    if named and named.is_in_words:  # many a network has a node called "source"
        return 0 if may_be_an_edge and all(are_nodes) else 3
    if may_be_an_edge and any(are_nodes):
        return 0
    if is_measured or has_capacity or measured >= {0, 1} or (measured and _is_numbered(row)):
        return 2 if named else 1
    if named and below:  # `node1` and `node2` are a header, unless other nodes are called alike
        stem = _squeezed(row.cells[named.columns[0]])[:-1]
        return 0 if _squeezed(below[0].cell(named.columns[0])).startswith(stem) else 2
    return 0


def columns_of_amounts(row: EdgeRow, below: list[EdgeRow]) -> Iterator[int]:
    """Where `row` has a word above cells that are mostly numbers."""
    for index, word in enumerate(row.cells):
        if not (is_missing(word) or is_amount(word)):
            cells = [own.cell(index) for own in below[:_PREAMBLE]]
            votes = [1 if is_amount(cell) else -1 for cell in cells if not is_missing(cell)]
            if any(vote > 0 for vote in votes) and sum(votes) >= 0:
                yield index


def is_amount(cell: str) -> bool:
    """A number, with or without a unit."""
    return re.match(r"[-+−]?[.,]?\d", cell) is not None


def touches(row: EdgeRow, others: list[EdgeRow], columns: Sequence[int] = (0, 1)) -> bool:
    """Whether, as an edge, it would share a node with one of the others."""
    names = set(map(row.cell, columns)) - {""}
    return any(other.cell(index) in names for other in others for index in columns)


def may_be_header_or_edge(top: EdgeRow, rest: list[EdgeRow]) -> bool:
    """Whether it names the ends in words that are nodes too, and no other column settles it."""
    named = _named_ends(top)
    if not (named and named.is_in_words and touches(top, rest, named.columns)):
        return False
    return not any(map(is_amount, top.cells)) and not any(columns_of_amounts(top, rest))


def _named_ends(row: EdgeRow) -> NamedEnds | None:
    """`FromNodeId`, `from_node` and `From` are one word."""
    for noun in _NOUNS:
        words = [re.sub(f"{noun}|node|id$|ip$|name$", "", _squeezed(cell)) for cell in row.cells]
        for a, b in _WORDS + _LETTERS:
            if a in words and b in words:
                columns = words.index(a), words.index(b)
                return NamedEnds(columns, (a, b) in _WORDS, words.count(a) > 1)
    return None


def _squeezed(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.casefold())
