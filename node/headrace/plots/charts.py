"""What all charts share. They need no display, and leave pyplot's state alone."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from math import nan
from pathlib import Path
from typing import TYPE_CHECKING

from headrace.core.errors import InputError, RunError, file_errors
from headrace.studies.points import Estimate, StudyFigures, kept_up
from headrace.studies.quantities import quantity
from headrace.text import harmless

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""Okabe and Ito's, which stay distinct under colour blindness."""
GUIDE = "#666666"
FORMATS = {"png": {"Software": None}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
"""Each with the metadata to leave out, so that the same figures give the same file."""


def new_page(width: float, height: float) -> Figure:
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained")


def image_format(path: Path, chosen: str | None = None) -> str:
    """The name must fit, so that a plot replaces nothing but an image."""
    allowed = [chosen] if chosen in FORMATS else list(FORMATS)
    if (found := path.suffix[1:].lower()) not in allowed or chosen not in (None, found):
        raise InputError(harmless(f"{path}: the name must end in .{', .'.join(allowed)}"))
    return found


def image(page: Figure, format: str) -> bytes:
    """A PDF has TrueType fonts, which publishers ask for."""
    from matplotlib import rc_context

    content = io.BytesIO()
    with any_script(), rc_context({"svg.hashsalt": "headrace", "pdf.fonttype": 42}):
        page.savefig(content, format=format, dpi=150, metadata=FORMATS[format])
    return content.getvalue()


def write_image(page: Figure, path: Path, format: str | None = None) -> None:
    """Drawn whole before the file is opened, so that a failure leaves an older one as it was."""
    content = image(page, image_format(path, format))
    with file_errors(path, "cannot write", RunError):
        path.write_bytes(content)


@contextmanager
def any_script() -> Iterator[None]:
    """A letter of a name that the font lacks is drawn as a box, without a warning."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def png(page: Figure) -> bytes:
    return image(page, "png")


def literal(text: str) -> str:
    """A user's text as a label: matplotlib reads `$` as math, and hides one that starts `_`."""
    return "\N{ZERO WIDTH SPACE}" * text.startswith("_") + harmless(text).replace("$", r"\$")


def finish_axes(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)


def draw_curve(
    axes: Axes,
    figures: StudyFigures,
    policy: str,
    measure: str,
    *,
    color: str,
    marker: str,
    label: str,
    dashed: bool = False,
) -> None:
    """For a figure of several sweeps: one policy against the rate, with its confidence band."""
    points = [point for point in figures["points"] if point["policy"] == policy]
    rates, _, _ = columns(map(quantity(figures, "rate").of, points))
    means, lows, highs = columns(map(quantity(figures, measure).of, points))
    axes.fill_between(rates, lows, highs, color=color, alpha=0.15, linewidth=0)
    style = marker + ("--" if dashed else "-")
    draw_marks(axes, rates, means, list(map(kept_up, points)), style, color, label)


def draw_marks(
    axes: Axes,
    xs: list[float],
    ys: list[float],
    filled: list[bool],
    style: str,
    color: str,
    label: str,
) -> None:
    """`style` is a marker, and then perhaps a line."""
    axes.plot(xs, ys, style[0], color=color, markerfacecolor="white", markersize=6, zorder=3)
    axes.plot(
        xs, ys, style, color=color, markersize=6, markevery=filled, label=literal(label), zorder=4
    )


def columns(estimates: Iterable[Estimate]) -> list[list[float]]:
    """The means, lows and highs. matplotlib leaves a gap for each NaN."""
    rows = [(estimate["mean"], estimate["low"], estimate["high"]) for estimate in estimates]
    return [[nan if row[n] is None else row[n] or 0 for row in rows] for n in range(3)]
