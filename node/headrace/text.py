"""Safe and readable wording, for every layer."""

import json
import re
from collections.abc import Iterable, Sequence

MOST_LISTED = 6
LONGEST_QUOTE = 80
NOTHING = "–"


def counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def listed(items: Sequence[str]) -> str:
    """As in `a, b and c`. Of a long list, the first few and the number of the others."""
    rest = len(items) - MOST_LISTED
    *first, last = [*items[:MOST_LISTED], f"{rest:,} more"] if rest > 0 else items
    return f"{', '.join(first)} and {last}" if first else last


def first_few(items: Sequence[str], most: int = 5) -> str:
    """As in `a, b` or `a, b and 3 more`."""
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if items[most:] else "")


def harmless(line: str) -> str:
    """`line` with an escape in place of each character that a terminal might obey."""
    if line.isprintable():
        return line
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in line)


def suggestion(wrong: str, valid: Iterable[str]) -> str:
    """The sentence ` Did you mean "x"?` for the nearest valid word, or nothing if none is near."""
    from difflib import get_close_matches  # only for a mistake, so not in every node process

    spelled = {word.casefold(): word for word in valid}
    near = get_close_matches(wrong.casefold(), spelled, n=1)
    return f' Did you mean "{spelled[near[0]]}"?' if near else ""


def figure(value: float | None, digits: int = 3) -> str:
    """To `digits` significant digits, but with every digit of the whole part and no exponent."""
    if value is None:
        return NOTHING
    decimals = digits - 1 - int(f"{value:e}".partition("e")[2])
    text = f"{value:,.{min(max(decimals, 0), 12)}f}"
    text = text.rstrip("0").rstrip(".") if "." in text else text
    return "0" if text == "-0" else text


def percent(fraction: float | None, digits: int = 3) -> str:
    return NOTHING if fraction is None else f"{figure(100 * fraction, digits)}%"


def table(rows: Sequence[Sequence[str]], align: str, indent: str = "") -> str:
    """`align` has a `<` or a `>` for each column."""
    cells = [[harmless(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = (
        "  ".join(f"{c:{side}{width}}" for c, side, width in zip(row, align, widths, strict=True))
        for row in cells
    )
    return "\n".join(indent + line.rstrip() for line in lines)


def shortened(text: str) -> str:
    """A user's text for a message: harmless, and cut if it is long."""
    return harmless(text[:LONGEST_QUOTE]) + "..." * (len(text) > LONGEST_QUOTE)


def quoted(value: object) -> str:
    return f'"{shortened(str(value))}"'


def file_name(text: str) -> str:
    """A user's text as part of a name that is safe on any disk."""
    return re.sub(r"^\.|[^A-Za-z0-9_.-]", "_", text)[:100]


def yaml_string(text: str) -> str:
    """A JSON string is a YAML string, once all that cannot be printed is escaped."""
    written = json.dumps(text, ensure_ascii=False)
    if written.isprintable():
        return written
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in written)
