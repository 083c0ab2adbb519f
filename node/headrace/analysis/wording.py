"""Figures and tables as people read them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

from headrace.analysis.figures import Estimate, Point, StreamPoint
from headrace.runs.story import harmless
from headrace.runs.summary import StreamFigures, Summary, UnderWay, Verdict
from headrace.scenario import Scenario
from headrace.words import counted

NOTHING = "–"
MISLEADING = (
    "* Misleading: the queries still under way wait longer. "
    "In brackets is the mean delay by Little's law, which counts them."
)
_URGENCY = ("unstable", "undecided", "stable")


def figure(value: float | None, digits: int = 3) -> str:
    """To `digits` significant digits, but with every digit of the whole part and no exponent."""
    if value is None:
        return NOTHING
    decimals = digits - 1 - int(f"{value:e}".partition("e")[2])
    text = f"{value:,.{min(max(decimals, 0), 12)}f}"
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


def starred(delay: str, misleading: bool, little: float | None = None) -> str:
    """A delay for a table that has `MISLEADING` under it."""
    if not misleading:
        return delay
    return f"{delay}*" if little is None else f"{delay}* ({figure(little)})"


def caveat(under_way: UnderWay | None, verdict: Verdict = "undecided") -> str | None:
    """What to say beside a delay that misleads."""
    if not (under_way and under_way["misleading"]):
        return None
    rising = "it keeps rising, and " if verdict == "unstable" else ""
    little = figure(under_way["delay"])
    return f"misleading: {rising}with the unfinished queries, Little's law gives {little}"


def proportions_note(summary: Summary) -> str:
    """What to add to a bound of several streams, whose sum may be higher if one falls behind."""
    return " with the streams in these proportions" * (len(summary.get("streams", {})) > 1)


def drain_ending(summary: Summary, scenario: Scenario) -> str:
    """Why a run has the ending `drain-limit`."""
    limit = counted(scenario.drain_limit(summary["slots"]), "slot")
    left = counted(
        summary["queries"]["created"] - summary["queries"]["delivered"], "query", "queries"
    )
    why = f"it reached its limit (max_drain) of {limit}"
    if summary["drain"] < scenario.drain_limit(summary["slots"]):
        why = f"a CPU has more work than it can do within the limit (max_drain) of {limit}"
    return f"ended with {left} left: {why}"


def stream_rows(streams: Mapping[str, StreamFigures]) -> list[list[str]]:
    """With their headings. The streams that are not known to be stable come first."""
    rows = [["Stream", "Offered", "Throughput", "Mean delay", "99% within", "Verdict"]]
    for name in sorted(streams, key=lambda name: _URGENCY.index(streams[name]["verdict"])):
        own = streams[name]
        delay, misleading = own["delay"], own["under_way"]["misleading"]
        mean = starred(figure(delay["mean"]), misleading, own["under_way"]["delay"])
        rates = figure(own["offered"]), figure(own["throughput"])
        rows.append([name, *rates, mean, starred(figure(delay["p99"]), misleading), own["verdict"]])
    return rows


def point_delay(point: StreamPoint | Point, measure: Literal["delay", "p99"] = "delay") -> str:
    little = point["little"]["mean"] if measure == "delay" and "little" in point else None
    return starred(with_interval(point[measure]), point.get("misleading", False), little)


def stream_point_rows(points: Sequence[Point]) -> list[list[str]]:
    """With their headings, or nothing for a study of one stream."""
    rows = [
        [
            *(point["policy"], figure(point["rate"], 4), name),
            *(with_interval(own["throughput"]), point_delay(own), own["verdict"]),
        ]
        for point in points
        if len(streams := point.get("streams", {})) > 1
        for name, own in streams.items()
    ]
    return rows and [["Policy", "Rate", "Stream", "Throughput", "Mean delay", "Verdict"], *rows]


def misleads(points: Iterable[Point]) -> bool:
    """Whether a table of these, or of their streams, needs `MISLEADING`."""
    return any(
        point.get("misleading")
        or any(own["misleading"] for own in point.get("streams", {}).values())
        for point in points
    )
