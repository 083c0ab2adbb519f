"""Wording that every layer needs."""

from collections.abc import Sequence

MOST_LISTED = 6


def counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def listed(items: Sequence[str]) -> str:
    """As in `a, b and c`. Of a long list, the first few and the number of the others."""
    rest = len(items) - MOST_LISTED
    *first, last = [*items[:MOST_LISTED], f"{rest:,} more"] if rest > 0 else items
    return f"{', '.join(first)} and {last}" if first else last
