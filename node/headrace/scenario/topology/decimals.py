"""Numbers as spreadsheets write them: `2,5`, `1 200`, `1.200,5` or `1,200,000`.

Whether `1,200` is 1200 or 1.2 is decided by the other cells of its column, and never guessed.
"""

import re

from headrace.scenario.topology.draft import Doubtful

_SPACED = re.compile(r"(?<=\d)['\u2019\s](?=\d{3}(?!\d))")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_POINT = re.compile(r"(?:\d*|\d{1,3}(?:,\d{3})+)(?:\.\d+)?(?:[eE][-+]?\d+)?")
_SWAP = str.maketrans(".,", ",.")


def plain_numbers(cells: list[str], separator: str) -> list[object]:
    """A column with its numbers as `float` reads them. Any other cell stays as it is."""
    cells = [_SPACED.sub("", cell) for cell in cells]
    telling = [cell for cell in cells if not _EITHER.fullmatch(cell)]
    has_point = any(_is_only_with_point(cell) for cell in telling)
    has_comma = any(_is_only_with_point(cell.translate(_SWAP)) for cell in telling)

    def plain(cell: str) -> object:
        if _EITHER.fullmatch(cell):
            if has_point == has_comma and ("," in cell or separator == ";" or has_comma):
                return Doubtful(cell)
            spelled = cell.translate(_SWAP) if has_comma else cell
        else:
            spelled = cell if _POINT.fullmatch(cell) else cell.translate(_SWAP)
        return spelled.replace(",", "") if _POINT.fullmatch(spelled) else cell

    return [plain(cell) for cell in cells]


def _is_only_with_point(cell: str) -> bool:
    return bool(_POINT.fullmatch(cell)) and not _POINT.fullmatch(cell.translate(_SWAP))
