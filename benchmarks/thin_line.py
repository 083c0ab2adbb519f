"""The bytes that a run sends when all its processes share a thin line to Mosquitto."""

import tempfile
import time
from collections.abc import Iterator
from math import inf
from pathlib import Path

from benchmarks.baselines.thin_proxy import thin_line
from benchmarks.command import grid_run, mosquitto
from benchmarks.figures import Figure

VALUES, VALUE_BYTES = 4, 125_000


def measure() -> Iterator[Figure]:
    with mosquitto() as (broker, _), tempfile.TemporaryDirectory() as scratch:
        for what, rate, words in [
            ("a process per node", 125_000, ["--slots", 60]),
            ("2 workers", 30_000, ["--slots", 40, "--workers", 2]),
            ("values that outlast the timeout", 100_000, _large_values(Path(scratch))),
        ]:
            needed, _, digest = _run(broker.port, inf, words)
            carried, seconds, same = _run(broker.port, rate, words)
            if same != digest:
                raise SystemExit(f"a thin line changed the run with {what}")
            yield Figure(
                f"Bytes at {rate // 1000} kB/s against a wide line, {what}",
                carried / needed,
                "×",
                ("≤", 1.3),
                f"{carried / 1e6:.2f} against {needed / 1e6:.2f} MB, in {seconds:.0f} s",
            )


def _large_values(folder: Path) -> list[object]:
    """The first tick takes 5 s on the line, which is longer than the timeout and the keep-alive."""
    data = folder / "values.csv"
    data.write_text("value\n" + f"{'x' * VALUE_BYTES}\n" * VALUES)
    stream = f"{{sources: {{x: {{node: 0, file: '{data}', column: value}}}}, destination: 15, "
    stream += f"arrivals: {{constant: {VALUES}}}}}"
    return ["--set", f"streams={{large: {stream}}}", "--slots", 1, "--workers", 2, "--timeout", 3]


def _run(port: int, rate: float, words: list[object]) -> tuple[int, float, str]:
    """The bytes in both directions, the seconds and the digest."""
    began = time.perf_counter()
    with thin_line(port, up=rate, down=rate) as line, grid_run("--broker", line.url, *words) as run:
        digest = run.summary()["digest"]
    return line.carried, time.perf_counter() - began, digest
