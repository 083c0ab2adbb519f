"""Lists that are kept in order, and data as it comes out of a message."""

import msgpack
from hypothesis import given
from hypothesis import strategies as st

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
    assert ordered == sorted(packets, key=lambda packet: packet.tag)


@given(DATA)
def test_what_a_policy_gives_is_the_same_with_and_without_a_message(data):
    assert repr(carried(data, "a value")) == repr(untyped(msgpack.packb(data)))
