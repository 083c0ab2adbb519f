"""A cell means the same in a data file and in an edge list."""

import pytest

from headrace import build_scenario, topology
from headrace.scenario.arrivals import arrivals

NONE = 77
"""The capacity of an edge that gives none."""


@pytest.mark.parametrize("delimiter", [",", ";", "\t", "|"])
@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["4", "?", "#N/A", "\\N", "–", "NULL", "6"], [4, None, None, None, None, None, 6]),
        (["1,200", "2,5"], [1.2, 2.5]),
        (["1,200", "2.5"], [1200, 2.5]),
        (["0,500", "1 200"], [0.5, 1200]),
        (["1.200", "1.200,5"], [1200, 1200.5]),
    ],
)
def test_numbers_and_missing_values_are_read_alike(cells, values, delimiter, tmp_path):
    rows = [("source", "target", "speed"), *((n, n + 1, f'"{c}"') for n, c in enumerate(cells))]
    file = tmp_path / "table.txt"
    file.write_text("".join(delimiter.join(map(str, row)) + "\n" for row in rows), "utf-8")
    source = {"node": 0, "file": file, "column": "speed"}
    scenario = build_scenario(
        {
            "topology": {"file": file, "speed": "speed", "per_packet": 0.1, "capacity": NONE},
            "streams": {
                "s": {"sources": {"x": source}, "destination": 1, "arrivals": {"constant": 9}}
            },
        }
    )
    (batch,) = next(arrivals(scenario))
    assert list(batch.values["x"]) == [value for value in values if value is not None]
    capacities = [link.capacity for link in scenario.model.links]
    assert capacities == [NONE if value is None else round(10 * value) for value in values]


@pytest.mark.parametrize(("cell", "most"), [("1,00,000", None), ("1000 000", 10**6)])
def test_an_edge_with_an_oddly_grouped_number_is_no_header(cell, most, tmp_path):
    (file := tmp_path / "net.csv").write_text(f"A;B;{cell}\nB;C;500\nC;D;200\n")
    found = topology(file)
    assert found.nodes == ("A", "B", "C", "D")
    assert next((attribute.most for attribute in found.attributes), None) == most
