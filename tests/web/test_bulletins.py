"""What arrives from a broker is either a whole, well-typed bulletin or our own error."""

import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from headrace.core.errors import PeerError
from headrace.web.bulletins import MOST_BYTES, VERSION, Here, decode, encode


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
