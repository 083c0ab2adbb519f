"""Figures and tables as people read them."""

from collections.abc import Sequence

from headrace.analysis.figures import Estimate
from headrace.runs.story import harmless

NOTHING = "–"


def figure(value: float | None, digits: int = 3) -> str:
    """To `digits` significant digits, but with every digit of the whole part and no exponent."""
    if value is None:
        return NOTHING
    decimals = digits - 1 - int(f"{value:e}".partition("e")[2])
    text = f"{value:,.{min(max(decimals, 0), 6)}f}"
    text = text.rstrip("0").rstrip(".") if "." in text else text
    return "0" if text == "-0" else text


def percent(fraction: float | None) -> str:
    return NOTHING if fraction is None else f"{figure(100 * fraction)}%"


def with_interval(estimate: Estimate) -> str:
    mean, high = estimate["mean"], estimate["high"]
    if mean is None or high is None:
        return figure(mean)
    return f"{figure(mean)} ± {figure(high - mean, 2)}"


def table(rows: Sequence[Sequence[str]], align: str, indent: str = "") -> str:
    """`align` has a `<` or a `>` for each column."""
    cells = [[harmless(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = (
        "  ".join(f"{c:{side}{width}}" for c, side, width in zip(row, align, widths, strict=True))
        for row in cells
    )
    return "\n".join(indent + line.rstrip() for line in lines)
