"""Peak memory of the commands when a run is ten times as long."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.command import peak_memory
from benchmarks.figures import Figure, ratio

SLOTS = 3_000


def measure() -> Iterator[Figure]:
    short, long = _peaks(SLOTS), _peaks(10 * SLOTS)
    for name in short:
        what = f"Peak memory of `{name}`, {10 * SLOTS:,} slots against {SLOTS:,}"
        yield ratio(what, [long[name]], [short[name]], "MB", ("≤", 1.2))


def _peaks(slots: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as scratch:
        sim, mqtt = Path(scratch, "sim"), Path(scratch, "mqtt")
        run = ["run", "paper-grid", "--slots", slots, "--out"]
        return {
            "run --engine sim": peak_memory(*run, sim, "--engine", "sim"),
            "run --workers 2": peak_memory(*run, mqtt, "--workers", 2),
            "check": peak_memory("check", sim),
            "report": peak_memory("report", sim),
        }
