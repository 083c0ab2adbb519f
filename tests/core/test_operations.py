"""Operations, their costs and their failures."""

import pytest

from headrace import build_scenario
from headrace.core.messages import Packet, Plan
from headrace.core.model import Stage
from headrace.core.operations import OPERATIONS, combine
from tests.core.driving import play


def packet(value, error=None):
    return Packet(7, 3, Plan(0, (1,)), value, error)


def output(operation, first, second):
    stage = Stage("result", operation, ("a", "b"))
    return combine(stage, OPERATIONS[operation], {"b": second, "a": first})


@pytest.mark.parametrize(
    ("operation", "a", "b", "value"),
    [
        ("difference", 7, 2, 5),
        ("and", 1, 0, False),
        ("or", 1, 0, True),
        ("concat", "x", 2, "x2"),
        ("concat", (1, 2), 3, (1, 2, 3)),
        ("join", 1, "y", {"a": 1, "b": "y"}),
    ],
)
def test_operands_are_taken_in_the_order_written(operation, a, b, value):
    assert output(operation, packet(a), packet(b)) == packet(value)


@pytest.mark.parametrize(
    ("a", "b", "cause"),
    [
        (1, "x", "b is 'x', which is not a number"),
        (2**40, 2**40, "the number does not fit in 64 bits"),
    ],
)
def test_a_failure_becomes_the_error_of_its_query(a, b, cause):
    assert output("product", packet(a), packet(b)) == packet(None, f"product: {cause}")


@pytest.mark.parametrize("operation", ["and", "or"])
def test_text_is_neither_true_nor_false(operation):
    assert "b is 'off'" in output(operation, packet(True), packet("off")).error


def test_an_error_passes_through_later_stages_unchanged():
    assert output("sum", packet(1), packet(None, "earlier")) == packet(None, "earlier")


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
