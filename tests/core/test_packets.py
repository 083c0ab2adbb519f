"""Lists that are kept in order, and data as it comes out of a message."""

from copy import copy

import msgpack
from hypothesis import given
from hypothesis import strategies as st

from headrace.core.messages import Plan
from headrace.core.packets import Packet, insert_in_order
from headrace.core.values import carried, untyped

ATOMS = st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.text() | st.binary()
DATA = st.recursive(
    ATOMS | st.floats(allow_nan=False),
    lambda inner: st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(ATOMS, inner),
    max_leaves=12,
)


@given(st.lists(st.integers(0, 9)))
def test_inserting_in_order_is_a_stable_sort(tags):
    packets, ordered = [Packet(tag, 0, None, None) for tag in tags], []
    for packet in packets:
        insert_in_order(ordered, packet)
    assert list(map(id, ordered)) == list(map(id, sorted(packets, key=lambda packet: packet.tag)))


def test_packets_are_values_that_a_plug_ins_queue_can_compare_and_copy():
    first, second = Packet(1, 0, Plan(0, ()), 7), Packet(2, 0, Plan(0, ()), 7)
    assert first <= first < second
    assert {first, copy(first), second} == {first, second}


@given(DATA)
def test_what_a_policy_gives_is_the_same_with_and_without_a_message(data):
    assert repr(carried(data, "a value")) == repr(untyped(msgpack.packb(data)))
