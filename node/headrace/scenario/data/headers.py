"""Finds a table's header: the line that has the wanted columns, below any titles.

Spaces separate columns only where no other delimiter does, and a table is taken to have no header
only if its columns are asked for by number.
"""

import re
from collections import Counter
from dataclasses import dataclass, replace

from headrace.scenario.data.keys import names_a_clock
from headrace.scenario.data.measures import measure_in
from headrace.scenario.data.rows import error_at, matches, no_column, wanted_names
from headrace.scenario.sources import FileSource, key_names
from headrace.scenario.tabular import DELIMITERS, delimiters_in, numbers_in, split, without_quoted
from headrace.text import quoted

SAMPLE = 100
"""The lines in which to look for the header."""
SPACES = " "
NUMERIC = re.compile(r"[-+−($€£]{0,2}[.,]?\d")
"""How a number or a time begins."""
_NUMBERED = re.compile(r"column[1-9]\d{0,3}", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"(?<!\S)[-+]?\d+,\d+(?!\S)")
_SPACED_TIME = re.compile(
    r"(?<!\S)(\d{1,4}[-/.]\d\d?[-/.]\d{1,4} +\d\d?:\d\d\S*( +[AP]M\b)?|\d\d?:[\d:]+ +[AP]M\b)"
)
_SPLIT_NUMBER = re.compile(r"(^|,) *[-+]?\d+,\d+ *(,|$)")
"""A decimal comma without quotes also makes a row one field longer than its header."""
_POINT_NUMBER = re.compile(r"(^|,) *[-+]?\d+\.\d+ *(,|$)")
_READING = re.compile(r"\d+[-/.:]\d|\d{10}")
"""A time or a fraction: more likely the header's first column than a row's name."""
COMMENT = re.compile(r"#+ ")
"""A comment whatever follows. Without the space, `#1` or `#N/A` may be a cell."""


@dataclass(frozen=True)
class Header:
    line: int
    delimiter: str
    names: list[str]
    is_written: bool = True
    has_whole_times: bool = False
    """Between spaces, a date and the time after it have one heading."""

    def is_repeated_in(self, cells: list[str]) -> bool:
        return spelling(cells) == spelling(self.names)

    def place(self, name: str) -> int:
        return self.names.index(matches(name, self.names)[0])


def find_header(source: FileSource, sample: list[str], delimiter: str | None = None) -> Header:
    """`delimiter` is given where the format has settled it."""
    wanted = wanted_names(source)
    header = _likeliest(source, sample, delimiter)
    if not all(matches(name, header.names) for name in wanted):
        if not delimiter and (between_spaces := _spaced(source, wanted, sample)):
            header = between_spaces
        elif all(map(_NUMBERED.fullmatch, wanted)):
            header = _without_names(sample, delimiter)
    for name in wanted:
        found = matches(name, header.names)
        if not found:
            raise no_column(source, max(header.line, 1), name, _offered(source, header, sample))
        if len(found) > 1:
            cause = f"two columns are named {quoted(name)}. Rename one"
            raise error_at(source, header.line, cause)
    return header


def _offered(source: FileSource, header: Header, sample: list[str]) -> list[str]:
    """The names to show in place of one that is not there."""
    words = header.names[0].split()[:SAMPLE] if len(header.names) == 1 else []
    found = _spaced(source, words, sample) if words else None
    return (found or header).names


def _likeliest(source: FileSource, sample: list[str], known: str | None) -> Header:
    """A title may have the column's name in it too, so the most header-like line wins."""
    wanted = wanted_names(source)

    def likeness(header: Header) -> tuple[int, bool, int, bool]:
        names = [name for name in header.names if name]
        return (
            sum(bool(matches(name, names)) for name in wanted),
            len(names) > 1 and not any(map(numbers_in, names[:SAMPLE])),
            len(names),
            header.delimiter in sample[header.line - 1],
        )

    # A line is also tried with semicolons, which leave a single column's decimal commas alone.
    delimiters = known or delimiters_in(sample)
    candidates = [
        Header(number, delimiter, split(line.lstrip("#"), delimiter))
        for number, line in enumerate(sample, 1)
        for delimiter in delimiters
        if delimiter in line or delimiter == (known or ";")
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
        if any(map(numbers_in, wanted)):
            best = _above_rows(wanted, best, candidates)
    return best


def _above_rows(wanted: list[str], best: Header, candidates: list[Header]) -> Header:
    """A heading that is a number may be in any row too, so the first line that has it wins.

    A line of numbers just below another that is as wide is a row, whatever it holds.
    """
    wide = [
        c for c in candidates if c.delimiter == best.delimiter and len(c.names) >= len(best.names)
    ]
    best = next(c for c in wide if all(matches(name, c.names) for name in wanted))
    is_row = all(map(NUMERIC.match, best.names)) and any(c.line == best.line - 1 for c in wide)
    return wide[0] if is_row and len(best.names) > 1 else best


def _below_titles(
    source: FileSource, header: Header, rivals: list[Header], sample: list[str]
) -> Header:
    """A line that names the columns above their numbers shows that an earlier one was a title."""

    def are_numbers(above: Header, end: int | None = None) -> list[bool]:
        column = above.place(source.column)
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
    return [spelled(name) for name in names if name]


def spelled(name: str) -> str:
    return name.lstrip("# ").lower()


def with_row_names(header: Header, below: list[str], quotes: bool) -> Header | None:
    """The header with a first column added, if each row starts with a name, as R writes them.

    R quotes the header and the names, unless told not to. Without that sign, any doubt counts.
    """
    lines = _rows_in(below)
    for delimiter in DELIMITERS if len(header.names) == 1 else header.delimiter:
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
    bare = list(map(without_quoted, lines))
    return any(map(_SPLIT_NUMBER.search, bare)) and not any(map(_POINT_NUMBER.search, bare))


def _without_names(sample: list[str], delimiter: str | None) -> Header:
    """Its line is the last of any titles, which are narrower than the rows or begin with `#`."""
    rows = _rows_in(sample)
    delimiter = delimiter or _delimiter_of(rows)
    width = _usual_width(rows, delimiter)
    if delimiter == SPACES and all(map(_is_measure, rows)):
        delimiter, width = ";", 1

    have_numbers_first = 2 * sum(map(_begins_with_number, rows)) > len(rows)

    def is_title(line: str) -> bool:
        is_padded = have_numbers_first and len(split(line, delimiter)) < width
        is_narrow = is_padded or _width(line, delimiter) != width
        return (is_narrow and not _begins_with_number(line)) or bool(COMMENT.match(line))

    titles = next((n for n, line in enumerate(sample) if not is_title(line)), 0)
    names = [f"column{n}" for n in range(1, width + 1)]
    return Header(titles, delimiter, names, is_written=False)


def _spaced(source: FileSource, wanted: list[str], sample: list[str]) -> Header | None:
    """The last line above the numbers that has the wanted names between spaces."""
    header = None
    for number, line in enumerate(sample, 1):
        names = split(spaced(line.lstrip("#")), SPACES)
        if header and any(map(NUMERIC.match, names)) and not COMMENT.match(line):
            break
        is_aside = header and line.startswith("#") and not sample[header.line - 1].startswith("#")
        if len(names) > 1 and not is_aside and all(matches(name, names) for name in wanted):
            header = Header(number, SPACES, names)
    if not header or not (rows := _rows_in(sample[header.line :])):
        return None
    if _delimiter_of(rows) != SPACES or all(map(_is_measure, rows)):
        return None
    width, names = _usual_width(rows, SPACES), header.names
    if width > len(names) == _usual_width(list(map(with_whole_times, rows)), SPACES):
        return replace(header, has_whole_times=True)
    if 1 < width < len(names):
        cause = f"{len(names)} names between spaces, but most rows have {width} fields"
        raise error_at(source, header.line, f"{cause}. Quote a name that has a space in it")
    if width == len(names):
        _require_named_times(source, header, rows)
    return header if width > 1 else None


def _require_named_times(source: FileSource, header: Header, rows: list[str]) -> None:
    """A time in two fields under one heading hides that the rows lack their last field."""
    for row in map(spaced, rows):
        found, cells = _SPACED_TIME.search(row), split(row, SPACES)
        if not found or found[0] in cells or len(cells) != len(header.names):
            continue
        place = len(split(row[: found.start()], SPACES))
        first, second = [*header.names[place:], "", ""][:2]
        is_named = len(second) > 1 and names_a_clock(second) and found[0][-1] != "M"
        is_key = all(matches(name, key_names(source.key)) for name in (first, second))
        is_after = any(matches(name, header.names[place + 1 :]) for name in wanted_names(source))
        if is_after and not (is_named or is_key):
            cause = f"{quoted(found[0])} may fill {quoted(first)} alone, or {quoted(second)} too"
            advice = f"If both, give the source `key: [{first}, {second}]`. If not, quote the times"
            raise error_at(source, header.line, f"{cause}. {advice}")


def spaced(line: str) -> str:
    """A line of columns between blanks, as the csv module can split it."""
    return line.replace("\t", SPACES).strip() + "\n"


def with_whole_times(line: str) -> str:
    return _SPACED_TIME.sub(r'"\1"', line)


def _begins_with_number(line: str) -> bool:
    return bool(NUMERIC.match(line.lstrip(' \t"')))


def _is_measure(line: str) -> bool:
    return bool((measure := measure_in(line.strip())) and measure.is_sure)


def _rows_in(lines: list[str]) -> list[str]:
    return [line for line in lines if line.strip() and not COMMENT.match(line)]


def _delimiter_of(rows: list[str]) -> str:
    """Between spaces, `1,5` is one number."""
    bare = [_DECIMAL_COMMA.sub("0", row) if len(row.split()) > 1 else row for row in rows]
    delimiter, lines = next(iter(delimiters_in(bare).items()))
    return delimiter if 2 * lines > len(rows) else SPACES


def _width(line: str, delimiter: str) -> int:
    if delimiter == SPACES:
        return len(split(spaced(line), SPACES))
    return without_quoted(line).count(delimiter) + 1


def _usual_width(rows: list[str], delimiter: str) -> int:
    """Titles do not count, if there are rows with numbers. Of two as usual, the later one."""
    numeric = [row for row in rows if any(map(NUMERIC.match, split(row, delimiter)))]
    widths = Counter(_width(row, delimiter) for row in reversed(numeric or rows))
    return widths.most_common(1)[0][0] if widths else 0
