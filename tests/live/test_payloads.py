import json
from contextlib import suppress

import orjson
import pytest
from hypothesis import given
from hypothesis import strategies as st

from headrace.core.values import plain
from headrace.live.payloads import KEPT_BYTES, read_payload
from headrace.scenario.spec import TopicSource


def read(payload, field=None, key=None):
    return read_payload(payload, TopicSource("topic", field, key))


@pytest.mark.parametrize(
    ("payload", "field", "value"),
    [
        (b"21", None, 21),
        (b" 21.5\r\n", None, 21.5),
        (b"21,5", None, 21.5),
        (b"+021.50\0", None, 21.5),
        (b"\xef\xbb\xbf-3e2", None, -300.0),
        (b"TRUE", None, True),
        (b"21", "v", 21),
        (b'{"v": 0}', "v", 0),
        (b'{"v": false}', "v", False),
        (b'{"V": "21.5", "other": NaN}', "v", 21.5),
        (b'{"AM2301": {"Temperature": 7}}', "am2301.temperature", 7),
        (b'{"v": "open"}', "v", "open"),
        (b'{"x": [1, 2]}', None, {"x": (1, 2)}),
    ],
)
def test_a_payload_is_read_as_sensors_write_it(payload, field, value):
    found = read(payload, field).value
    assert (found, type(found)) == (value, type(value))


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b"", "missing"),
        (b"nan", "not finite"),
        (b'{"v": Infinity}', "not finite"),
        (b'{"v": 1e999}', "finite"),
        (b'{"v": "N/A"}', "missing"),
        (b'{"v": 99999999999999999999}', "64 bits"),
        (b'{"w": 1}', "no field 'v'"),
        (b"[1]", "no field 'v'"),
        (b'{"v": 1', "neither JSON nor a number"),
        (b"offline", "neither JSON nor a number"),
        (b"1,234", "could be"),
        (b"\xff\xfe", "UTF-8"),
        pytest.param(b"[" * 200_000, "too deep", id="deep"),
        pytest.param(b" " * 2**20 + b"1", "longer than", id="long payload"),
        pytest.param(b'{"v": "%s"}' % (b"x" * KEPT_BYTES), "more than", id="long value"),
    ],
)
def test_a_bad_payload_is_refused_with_its_cause(payload, cause):
    with pytest.raises(ValueError, match=cause):
        read(payload, "v")


@pytest.mark.parametrize("key", [None, "", " ", [1], {}])
def test_a_reading_without_a_usable_key_is_refused(key):
    with pytest.raises(ValueError, match="key"):
        read(orjson.dumps({"v": 1, "t": key}), "v", "t")


def test_keys_match_however_time_is_spelled_and_an_unclear_date_only_as_written():
    def match(key):
        return read(orjson.dumps({"v": 1, "t": key}), "v", "t").match

    spellings = ["2025-03-01T12:00:00Z", "2025-03-01 13:00+01:00", 1740830400, 1740830400000]
    assert len(set(map(match, spellings))) == 1
    assert match("01/02/2024") == match(" 01/02/2024")
    assert match("01/02/2024") not in (match("2024-01-02"), match("2024-02-01"))


DOCUMENTS = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from("vtV"), inner),
    max_leaves=5,
)
RECORDS = st.fixed_dictionaries({"v": DOCUMENTS, "t": DOCUMENTS})


@given(st.binary() | (DOCUMENTS | RECORDS).map(lambda d: json.dumps(d).encode()), st.booleans())
def test_any_payload_is_refused_or_gives_a_value_that_its_log_keeps_exactly(payload, keyed):
    with suppress(ValueError):
        value = read(payload, "v", "t" if keyed else None).value
        assert value is not None
        assert repr(plain(orjson.loads(orjson.dumps(value)))) == repr(value)
