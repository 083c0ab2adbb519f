"""Whatever arrives, the reader gives a well-typed message or our own error."""

import logging
from contextlib import suppress
from random import Random

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from headrace.core import limits
from headrace.core.errors import PeerError
from headrace.core.messages import FlatAdvert, FlatPacket, Order, Parcel, Plan, Shipment
from headrace.core.values import pack, unpack
from headrace.core.window import Batch, Report, Window
from headrace.mqtt import protocol as m
from headrace.mqtt import wire
from headrace.mqtt.protocol import PackedModel
from headrace.mqtt.wire import PROTOCOL, LetterDecoder, OtherProtocolError, encode
from headrace.scenario import build_scenario, load_scenario
from tests.faults.processes import lone_worker
from tests.strategies import scenarios
from tests.support import GRID

RUN = "0123456789abcdef"
TOPIC = m.worker_topic(RUN, "left")
PLACEMENT = {"left": list(range(8)), "right": list(range(8, 16))}
SETUP = m.Setup(PackedModel.of(load_scenario(GRID).model), PLACEMENT, 0, {}, True, 30.0)
TICK = m.Tick(0, Window(0, [(Batch(3),), None]))
ADVERTS = {node: FlatAdvert((0,) * 12, 0, None) for node in range(8, 12)}
PACKET = FlatPacket(0, 0, Plan(0, (5,)), {"a": (1, 2.5, "ü")})
PARCELS = [
    Parcel(adverts=ADVERTS),
    Parcel(shipments=[Shipment(9, 5, 0, [PACKET])]),
    Parcel(orders=[Order(0, 1, (0, (5,)))]),
]
FRAMES = [
    m.Frame(0, 0, pack(PARCELS[0]), {}),
    m.Frame(0, 1, pack(PARCELS[2]), {"left": pack(PARCELS[1])}),
]
CONVERSATION = [(m.CLOCK, SETUP), (m.CLOCK, TICK), *(("right", frame) for frame in FRAMES)]

ATOMS = st.none() | st.integers(-(2**63), 2**63) | st.integers(-2, 20) | st.text(max_size=3)
VALUES = st.recursive(
    ATOMS | st.floats() | st.binary(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(ATOMS, inner, max_size=2),
    max_leaves=5,
)


def payload(sender, message, run=RUN):
    (whole,) = encode(run, sender, message)
    return whole


def shipping(shipment):
    parcel = pack(Parcel(shipments=[shipment]))
    return payload("right", replace(FRAMES[1], parcels={"left": parcel}))


def with_a_bottomless_field():
    sent = pack((PROTOCOL, RUN, "right", "Frame", (0, 0, b"", {}, None)))
    return sent[:-1] + b"\x91" * 100_000 + sent[-1:]


@pytest.mark.parametrize("frame", FRAMES)
def test_a_frame_arrives_as_it_was_sent(frame):
    assert LetterDecoder().decode(TOPIC, payload("right", frame)) == (RUN, "right", frame)


def test_a_users_value_arrives_with_its_tuples():
    (shipment,) = unpack(pack(PARCELS[1]), Parcel).shipments
    assert shipment.packets == [PACKET]


@given(scenarios())
def test_a_model_arrives_as_it_was_sent(document):
    model = build_scenario(document).model
    assert unpack(pack(PackedModel.of(model)), PackedModel).unpack() == model


@given(st.binary(max_size=40) | VALUES.map(msgpack.packb))
def test_noise_is_refused_with_our_own_error(noise):
    with pytest.raises(PeerError):
        LetterDecoder().decode(TOPIC, noise)


def replace_somewhere(tree, data):
    if tree in [pack(parcel) for parcel in PARCELS] and data.draw(st.integers(0, 7)):
        return msgpack.packb(replace_somewhere(msgpack.unpackb(tree, strict_map_key=False), data))
    if isinstance(tree, list | dict) and tree and data.draw(st.integers(0, 7)):
        place = data.draw(
            st.sampled_from(list(tree if isinstance(tree, dict) else range(len(tree))))
        )
        tree[place] = replace_somewhere(tree[place], data)
        return tree
    return data.draw(VALUES)


@settings(max_examples=400)
@given(st.integers(0, len(CONVERSATION) - 1), st.data())
def test_a_worker_outlives_any_altered_message(altered, data):
    worker, told = lone_worker("left")
    for number, (sender, message) in enumerate(CONVERSATION):
        sent = payload(sender, message)
        if number == altered:
            *envelope, body = msgpack.unpackb(sent, strict_map_key=False)
            sent = msgpack.packb([*envelope, replace_somewhere(body, data)])
            with suppress(PeerError):
                assert type(LetterDecoder().decode(TOPIC, sent)[2]) is type(message)
        worker.receive(TOPIC, sent, now=0)
    worker.receive(m.call_topic(RUN), payload(m.CLOCK, m.Call()), now=0)
    assert isinstance(told[-1], m.Hello)


@pytest.mark.parametrize(
    ("sent", "cause"),
    [
        (payload("stranger", FRAMES[0]), "is not a peer"),
        (payload("right", FRAMES[0], run="f" * 16), "another run"),
        (payload("right", replace(FRAMES[0], slot=10**9)), "far ahead"),
        (payload("right", replace(FRAMES[0], common=b"")), "not those of its sender"),
        (payload("right", replace(FRAMES[0], common=b"\xc1")), "not msgpack"),
        (shipping((9, 0, 0, [])), "link or class"),
        (shipping((9, 13, 0, [])), "link or class"),
        (shipping((9, 5, 12, [])), "link or class"),
        (shipping((9, 5, 0, [("no", "packet")])), "not a Parcel"),
        (with_a_bottomless_field(), "not msgpack"),
        (payload("right", m.Stop()), "not the clock"),
        (payload("right", m.Part(b"", 5, 10**9, b"")), "no part 5"),
        (bytes(limits.PUBLISH_BYTES + 1), "over the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_foreign_message_is_logged_and_dropped_and_the_run_goes_on(sent, cause, caplog):
    worker, told = lone_worker("left")
    caplog.set_level(logging.WARNING)
    for sender, message in CONVERSATION:
        worker.receive(TOPIC, payload(sender, message), now=0)
        if message is TICK:
            worker.receive(TOPIC, sent, now=0)
    assert len(caplog.messages) == 1
    assert cause in caplog.text
    assert (told[-1].slot, told[-1].round) == (1, 0)


@pytest.mark.parametrize("rest", [["anything"], ["Frame", FRAMES[0]]])
def test_another_protocol_version_is_named(rest):
    with pytest.raises(OtherProtocolError, match=f"'old' speaks protocol version {PROTOCOL + 1}"):
        LetterDecoder().decode(TOPIC, pack([PROTOCOL + 1, RUN, "old", *rest]))


def test_a_long_message_travels_in_parts_and_a_repeat_fills_a_gap():
    done = m.Done(0, Report([], {0: Random(0).randbytes(3 * limits.PUBLISH_BYTES)}, {}))
    parts, decoder = list(encode(RUN, "left", done)), LetterDecoder()
    assert max(map(len, parts)) <= limits.PUBLISH_BYTES
    assert [decoder.decode(TOPIC, part) for part in reversed(parts[1:])] == [None] * 127
    assert decoder.decode(TOPIC, next(encode(RUN, "left", done)))[2] == done


def test_parts_that_complete_nothing_are_held_in_bounded_memory(monkeypatch):
    monkeypatch.setattr(wire, "_MOST_HELD", 2 * wire.PART_BYTES)
    done = m.Done(0, Report([], {0: bytes(wire.PART_BYTES)}, {}))
    (first, last), decoder = encode(RUN, "left", done), LetterDecoder()
    decoder.decode(TOPIC, first)
    for number in range(8):
        decoder.decode(TOPIC, payload("right", m.Part(b"%d" % number, 0, 2, b"")))
    assert decoder.decode(TOPIC, last) is None
    assert decoder.decode(TOPIC, first)[2] == done


@pytest.mark.parametrize(
    "message",
    [m.Reached(2**62, 2**62, 1.0), m.Reached(-5, -5, 1.0), m.Need(-1, 99, 1.0), m.Again(7)],
)
def test_a_request_for_what_does_not_exist_harms_nothing(message):
    worker, told = lone_worker("left")
    sender = m.CLOCK if isinstance(message, m.Again) else "right"
    for letter in [*CONVERSATION[:2], (sender, message), *CONVERSATION[2:]]:
        worker.receive(TOPIC, payload(*letter), now=0)
    assert (told[-1].slot, told[-1].round) == (1, 0)


def test_a_worker_calls_a_run_by_its_name_and_makes_that_harmless(caplog):
    told = []
    worker, _ = lone_worker("left", narrator=lambda name, *_: told.append(name))
    caplog.set_level(logging.INFO)
    named = (m.CLOCK, SETUP._replace(name="grid\x1b[2J"))
    for letter in [named, *CONVERSATION[1:], (m.CLOCK, m.Stop())]:
        worker.receive(TOPIC, payload(*letter), now=0)
    assert told == [r"grid\x1b[2J"]
    assert caplog.messages == [
        f"Run {told[0]}: hosting 8 of its nodes",
        f"Run {told[0]}: its nodes have left",
    ]


def test_a_worker_forgets_a_run_whose_clock_has_gone_quiet():
    worker, _ = lone_worker("left")
    worker.receive(TOPIC, payload(m.CLOCK, SETUP), now=0)
    worker.receive(TOPIC, payload(m.CLOCK, m.Probe(0)), now=20)
    worker.expire(now=49)
    assert list(worker.runs) == [RUN]
    worker.expire(now=51)
    assert not worker.runs


def test_a_trace_travels_once_however_many_links_follow_it(tmp_path):
    (trace := tmp_path / "up").write_text("".join(f"{ms}\n" for ms in range(1, 20_001)))
    changes = {"slot": "1ms", "topology.capacity": {"mahimahi": trace}, "policy": "static"}
    changes |= {
        f"streams.total.{key}.size": "1kB" for key in ("sources.x1", "sources.x2", "operation")
    }
    model = load_scenario(GRID, changes).model
    packed = pack(PackedModel.of(model))
    assert unpack(packed, PackedModel).unpack() == model
    assert len(packed) < 1.2 * len(model.links[0].capacity.sums)
