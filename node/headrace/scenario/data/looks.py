"""The cells of a table of text or a sheet, and what they look like before any is read."""

import re
from collections.abc import Iterable

from headrace.scenario.data.cells import is_word
from headrace.scenario.tabular import is_missing

TIME = re.compile(
    r"""
      ^\d{4}([-/.])\d\d?\1\d\d?(?![.\d])                        # 2024-01-13
    | ^\d\d?([-/.])\d\d?\2(\d\d){1,2}(?![.\d])                  # 1/13/24
    | ^\d{4}-\d\d$                                              # 2024-01
    | ^(19|20)\d\d[01]\d[0-3]\d                                 # 20240113
    | ^1\d{9}(\d{3})*(\.\d+)?$                                  # 1705104000
    | \b(\d\d?[- ][a-z]{3,9}|[a-z]{3,9}[- ]\d\d?,?)[- ]\d\d     # 13 Jan 24
    | (^|[ T])\d\d?:\d\d(:\d\d)?(?![:\d])                       # 9:30
    """,
    re.VERBOSE | re.IGNORECASE,
)
_SPREADSHEET_TEXT = re.compile(r'="([^"]*)"|\'([-+\d].*)')


def cell_at(place: int, cells: list[str]) -> str | None:
    cell = cells[place] if place < len(cells) else ""
    if cell[:1] in "='" and (text := _SPREADSHEET_TEXT.fullmatch(cell)):
        return text[1] or text[2] or None
    return cell or None


def cells_at(place: int, rows: Iterable[list[str]]) -> list[str]:
    """Those of a column that are not empty."""
    return [cell for row in rows if (cell := cell_at(place, row))]


def spelling(names: list[str]) -> list[str]:
    return [spelled for name in names if (spelled := name.lstrip("# ").replace("\n", " ").lower())]


def share_of_figures(cells: list[str]) -> float:
    return sum(not is_word(cell) for cell in cells) / max(len(cells), 1)


def is_counted(cell: str) -> bool:
    return cell.lstrip("-+")[:1].isdigit()


def has_figures(cells: list[str]) -> bool:
    """Numbers with or without units, flags or times."""
    return any(TIME.search(cell) or not (is_word(cell) or is_missing(cell)) for cell in cells)
