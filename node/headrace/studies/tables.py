"""A study as tables, for its CSV files and its data frames. Figures are in slots."""

import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from headrace.core.errors import InputError
from headrace.runs.tables import Table, write_csv
from headrace.studies.points import Measurement, Point, StudyFigures, value_text
from headrace.studies.quantities import COUNTER, MEASURED, counter_names, settings_of

STUDY_TABLES = ("runs", "points", "streams")
_RUN_COLUMNS = ("policy", "rate", "seed", "throughput", "backlog", "delay", "verdict")
_STREAM_COLUMNS = (
    *("policy", "rate", "seed", "stream", "offered", "throughput", "delay", "p99"),
    *("little", "misleading", "verdict"),
)
_ENDS_AND_AGE = ("dropped", "filtered", "age")
_BOUNDS = ("capacity", "load", "floor", "least_price")
_SUFFIXES = {"mean": "", "low": "_low", "high": "_high"}
"""Of the columns of an estimate."""

StudyRow = Mapping[str, Any]


def study_table(figures: StudyFigures, name: str) -> Table:
    """One of `STUDY_TABLES`, with every column."""
    points, counters = figures["points"], counter_names(figures["points"])
    keys = [*dict.fromkeys(key for point in points for key in settings_of(point))]
    keys += ["slot_seconds"] * any("slot_seconds" in point for point in figures["points"])
    match name:
        case "runs":
            columns = ["policy", *keys, "rate", "seed", *_BOUNDS, *MEASURED, *counters]
            return _table([*columns, "misleading", "verdict", "stranded", "digest"], _runs(figures))
        case "points":
            ends = [n + suffix for n in (*MEASURED, *counters) for suffix in _SUFFIXES.values()]
            columns = ["policy", *keys, "rate", *_BOUNDS, *ends, "misleading", "verdict"]
            return _table(columns, map(_point_row, figures["points"]))
        case "streams":
            columns = [*_STREAM_COLUMNS, *keys, "refused", "on_time", *_ENDS_AND_AGE]
            return _table(columns, _streams(figures))
    raise InputError(f"no table {name!r}. There are {', '.join(STUDY_TABLES)}.")


def csv_files(figures: StudyFigures, kind: str) -> dict[str, bytes]:
    """After their fixed columns come the delay's unit, and those that the study has a use for."""
    keys, runs = list(figures.get("varied", ())), figures["runs"]
    units = ["delay_unit", *["delay_seconds"] * ("slot_seconds" in figures["points"][0])]
    used = [name for name in ("refused", "on_time") if any(run.get(name) for run in runs)]
    priced = ["price"] * any(run.get("price") for run in runs)
    ends = [name for name in _ENDS_AND_AGE if any(run.get(name) for run in runs)]
    keys += ["slot_seconds"] * ("slot" in keys)
    more = [
        *units,
        *keys,
        *("capacity", "load") * bool(keys),
        *used,
        *priced,
        *counter_names(figures["points"]),
        *ends,
    ]
    by_stream = [*_STREAM_COLUMNS, *units, *keys, *used, *ends]
    return {
        f"{kind}.csv": _csv(_table([*_RUN_COLUMNS, *more], _runs(figures))),
        "streams.csv": _csv(_table(by_stream, _streams(figures))),
    }


def _with_points(figures: StudyFigures) -> Iterator[tuple[Measurement, Point]]:
    points, seeds = figures["points"], len(figures["seeds"])
    return ((run, points[number // seeds]) for number, run in enumerate(figures["runs"]))


def _runs(figures: StudyFigures) -> Iterator[StudyRow]:
    for run, point in _with_points(figures):
        counters = dict.fromkeys(point.get("counters", ()), 0.0) | run.get("counters", {})
        yield {
            **{name: point.get(name) for name in _BOUNDS},
            **run,
            **_under_way(run.get("under_way", {})),
            **{COUNTER + name: value for name, value in counters.items()},
            **_delay_cells(run["delay"], point),
            **_key_cells(point),
        }


def _point_row(point: Point) -> StudyRow:
    row: dict[str, Any] = dict(point)
    estimates = {name: row[name] for name in MEASURED}
    estimates |= {COUNTER + name: mean for name, mean in point.get("counters", {}).items()}
    for name, estimate in estimates.items():
        row |= {name + suffix: estimate[end] for end, suffix in _SUFFIXES.items()}
    return row | _key_cells(point)


def _streams(figures: StudyFigures) -> Iterator[StudyRow]:
    for run, point in _with_points(figures):
        for name, stream in run.get("streams", {}).items():
            delays = {"delay": stream["delay"]["mean"], "p99": stream["delay"]["p99"]}
            shown = {"stream": name, **_under_way(stream["under_way"]), **_key_cells(point)}
            yield {**run, **stream, **delays, **shown, **_delay_cells(delays["delay"], point)}


def _under_way(figures: Mapping[str, Any]) -> StudyRow:
    return {"little": figures.get("delay"), "misleading": figures.get("misleading")}


def _delay_cells(delay: float | None, point: Point) -> StudyRow:
    slot = point.get("slot_seconds")
    return {"delay_unit": "slots", "delay_seconds": slot and delay and delay * slot}


def _key_cells(point: Point) -> dict[str, object]:
    """A list, a mapping or a null becomes text, by which a data frame can be grouped."""
    return {"slot_seconds": point.get("slot_seconds")} | {
        key: value if isinstance(value, int | float) else value_text(value)
        for key, value in settings_of(point).items()
    }


def _table(columns: Sequence[str], rows: Iterable[StudyRow]) -> Table:
    return Table(columns, ([row.get(column) for column in columns] for row in rows))


def _csv(table: Table) -> bytes:
    text = io.StringIO(newline=None)
    write_csv(table, text)
    return text.getvalue().encode()
