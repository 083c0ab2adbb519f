"""Whole runs of three nodes, line by line. Each can be followed with docs/slot.md at hand."""

from pathlib import Path

import pytest

from headrace import build_scenario
from tests.core.driving import play

TRANSCRIPTS = Path(__file__).parent / "transcripts"
CASES = {
    "pi3": ({"policy": {"name": "pi3", "epsilon": 0}}, "sum"),
    "costly": ({"policy": "biased", "slots": 2}, {"op": "sum", "cost": 3}),
    "cut": (
        {"policy": "planned", "events": [{"at": 2, "link": ["b", "c"], "capacity": 0}]},
        "sum",
    ),
}


def transcript(case):
    """Sources at a and b, the site at b, the destination at c, and one query in each slot."""
    changes, operation = CASES[case]
    stream = {
        "sources": {"x": "a", "y": "b"},
        "operation": operation,
        "destination": "c",
        "arrivals": {"constant": 1},
    }
    keys = {
        "topology": {"links": [["a", "b", 2], ["b", "c", 2]]},
        "compute": {"b": 2},
        "streams": {"s": stream},
        "slots": 4,
    }
    lines = []
    for slot, records in enumerate(play(build_scenario(keys | changes)).records):
        lines.append(f"slot {slot}" + " (drain)" * ("draining" in records["a"]))
        for node, record in records.items():
            for key, value in record.items():
                if value and key not in ("slot", "node", "draining"):
                    lines.append(f"  {node} {key} {value}".replace("'", ""))
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize("case", CASES)
def test_a_run_of_three_nodes_follows_its_transcript(case):
    assert transcript(case) == (TRANSCRIPTS / f"{case}.txt").read_text()
