"""What arrives from a broker is either a whole, well-typed bulletin or our own error."""

import random
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from headrace.core.errors import PeerError
from headrace.web.bulletins import MOST_BYTES, VERSION, Here, PieceJoiner, decode, encode, pieces


def payload(text):
    return bytes([VERSION]) + zlib.compress(text)


@given(st.text(max_size=200))
def test_any_name_arrives_as_it_was_sent(name):
    assert decode(encode(Here(name))) == Here(name)


@given(st.binary() | st.binary().map(payload))
def test_noise_is_refused(noise):
    with pytest.raises(PeerError):
        decode(noise)


def test_a_payload_is_not_inflated_beyond_the_limit():
    here = b'{"type": "Here", "name": "x"}'
    assert decode(payload(b" " * 1000 + here)) == Here("x")
    with pytest.raises(PeerError):
        decode(payload(b" " * MOST_BYTES + here))


@pytest.mark.parametrize("lost", [0, 1, 2])
def test_a_payload_that_lost_a_piece_is_dropped_and_the_next_one_arrives(lost):
    first, second = (bytes([VERSION]) + random.Random(n).randbytes(300_000) for n in (1, 2))
    sent = [*pieces(first), *pieces(second), *pieces(encode(Here("x")))]
    assert len(sent) == 7
    del sent[lost]
    assert list(filter(None, map(PieceJoiner().add, sent))) == [second, encode(Here("x"))]


@pytest.mark.parametrize("piece", [b"\2", b"\2\0\2", b"\2\2\2x", b"\2\0\xffx"])
def test_a_malformed_piece_is_refused(piece):
    with pytest.raises(PeerError):
        PieceJoiner().add(piece)
