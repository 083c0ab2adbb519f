"""Operations, their costs and their failures."""

import pytest

from headrace import build_scenario
from headrace.core.model import Link, Model, PolicySettings
from headrace.core.network import Network
from headrace.core.queries import Stage, Stream
from headrace.core.reporting import Solo
from headrace.core.window import Batch
from headrace.policies.registry import build_group
from tests.core.driving import play


def output(operation, first, second):
    return ending((Stage("result", operation, ("a", "b")),), first, second)


def ending(stages, first, second):
    """The value and the error of one query, whose second operand reaches the site first."""
    stream = Stream("s", {"a": "far", "b": "site"}, (stages,), "site")
    links, policy = (Link("far", "site", 1),), PolicySettings("planned")
    solo = Solo(
        build_group(Network(Model(("far", "site"), links, {"site": 1}, (stream,), policy)), [0, 1])
    )
    slots = [(Batch(1, {"a": [first], "b": [second]}),), *[(Batch(0),)] * 4]
    [ended] = [ended for batches in slots for ended in solo.slot(batches).ended]
    return ended.value, ended.error


@pytest.mark.parametrize(
    ("operation", "a", "b", "value"),
    [
        ("difference", 7, 2, 5),
        ("and", 1, 0, False),
        ("or", 1, 0, True),
        ("concat", "x", 2, "x2"),
        ("concat", (1, 2), 3, (1, 2, 3)),
        ("concat", b"\xff", b"\0", b"\xff\0"),
        ("concat", (1,), b"\xff", (1, b"\xff")),
        ("min", b"b", b"ab", b"ab"),
        ("join", b"\xff", 1, {"a": b"\xff", "b": 1}),
        ("join", 1, "y", {"a": 1, "b": "y"}),
    ],
)
def test_operands_are_taken_in_the_order_written(operation, a, b, value):
    assert output(operation, a, b) == (value, None)


@pytest.mark.parametrize(
    ("a", "b", "cause"),
    [
        (1, "x", "b is 'x', which is not a number"),
        (2**40, 2**40, "the number does not fit in 64 bits"),
    ],
)
def test_a_failure_becomes_the_error_of_its_query(a, b, cause):
    assert output("product", a, b) == (None, f"product: {cause}")


@pytest.mark.parametrize(
    ("a", "b", "cause"),
    [
        ("x", b"y", "b has bytes, which join only other bytes or a list"),
        ({"frame": (b"y",)}, "x", "a has bytes, which join only other bytes or a list"),
        (bytes(2**20), b"y", "1,048,577 bytes are more than the 1,048,576 of a value"),
    ],
    ids=["text", "record", "long"],
)
def test_concat_neither_makes_text_of_bytes_nor_too_many_of_them(a, b, cause):
    assert output("concat", a, b) == (None, f"concat: {cause}")


@pytest.mark.parametrize("operation", ["and", "or"])
def test_text_is_neither_true_nor_false(operation):
    assert "b is 'off'" in output(operation, True, "off")[1]


def test_an_error_passes_through_later_stages_unchanged():
    stages = Stage("inner", "sum", ("a",)), Stage("result", "product", ("b", "inner"))
    assert ending(stages, "x", 1) == (None, "sum: a is 'x', which is not a number")


def test_work_that_does_not_fit_in_a_slot_carries_over():
    stream = {
        "sources": {"x": "a"},
        "operation": {"op": "sum", "cost": 2},
        "destination": "a",
        "arrivals": {"constant": 5},
    }
    keys = {"topology": {"links": [["a", "b", 1]]}, "compute": {"a": 3}, "streams": {"s": stream}}
    transcript = play(build_scenario(keys | {"policy": "pi1", "slots": 7}), drain=False)
    assert [tally.computed for tally in transcript.tallies] == [0, 1, 2, 1, 2, 1, 2]


def test_the_overload_of_a_site_may_pass_64_bits():
    stages = tuple(Stage(f"s{n}", "sum", (f"s{n - 1}" if n else "x",), 10**12) for n in range(95))
    stream = Stream("s", {"x": "a"}, ((*stages, Stage("result", "sum", ("s94",))),), "a")
    model = Model(("a", "b"), (Link("a", "b", 1),), {"a": 1}, (stream,), PolicySettings("pi3-bar"))
    group = build_group(Network(model), [0, 1])
    Solo(group).slot((Batch(100_000),))
    Solo(group).slot((Batch(0),))
    assert group.heard[0].overload == 100_000 * (95 * 10**12 + 1) - 1 > 2**63
