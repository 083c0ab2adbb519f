"""A live run of a query that has several outputs."""

from tests.live.plant import scenario


def test_a_query_is_published_once_with_its_inner_outputs(plant):
    peak = {"name": "peak", "op": "max", "destination": "a", "of": ["a", "b"]}
    changes = {"operation": {"op": "sum", "of": [peak, "a"]}, "destination": ["b", "d"]}
    runner = plant.start(scenario().change({f"streams.total.{k}": v for k, v in changes.items()}))
    plant.publish_pairs([1, 2])
    published = plant.read(2)
    runner.stop()
    assert [(r["value"], r["outputs"]) for r in published] == [
        (11, {"peak": 10}),
        (22, {"peak": 20}),
    ]
    assert (plant.results(), plant.read_all()) == (published, [])
