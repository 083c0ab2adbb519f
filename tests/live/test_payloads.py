import json
from contextlib import suppress

import orjson
import pytest
from hypothesis import given
from hypothesis import strategies as st

from headrace.core.values import plain
from headrace.live.payloads import KEPT_BYTES, read_payload
from headrace.scenario.sensors.readings import Reading
from headrace.scenario.sources import TopicSource


def read(payload, field=None, key=None, **options):
    return read_payload(payload, TopicSource("topic", field, key, **options))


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
        (b"ON", None, True),
        (b"off\n", "state", False),
        (b'{"state": "ON"}', "state", "ON"),
        ("21.5 °C".encode(), "v", 21.5),
        (b'{"v": "9,5%"}', "v", 9.5),
        (b"007", None, 7),
        (b"0012345678905", None, "0012345678905"),
        (b"12345E10", "v", "12345E10"),
        (b'{"v": "00123E10"}', "v", "00123E10"),
        (b'{"items": [{"val": 3}, {"val": 4}]}', "items.1.val", 4),
        (b'[{"n": "temp", "v": 3}]', "0.v", 3),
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
        (b"+0123,1", "quality code"),
        (b'{"v": "1.2K"}', "could be a unit, or a multiple"),
        (b"21C", "`type: number` reads it as 21"),
        (b"unavailable", "missing"),
        (b'"open"', "no field 'v'"),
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


def test_a_type_ends_the_guessing():
    for text in ["ON", "21.50", "null", "door ajar", "[warn] low"]:
        assert read(text.encode(), type="text").value == text
    assert read(b'{"v": 7}', "v", type="text").value == "7"
    assert read(b"00012345", type="number").value == 12345
    for payload in [b"ON", b'{"v": "open"}', b'{"v": [1]}']:
        with pytest.raises(ValueError, match="not a number"):
            read(payload, "v", type="number")


@pytest.mark.parametrize("payload", [b"-127", b"-127,00", b"-127 C", b'{"v": -127.0}', b"ERR"])
def test_a_value_that_is_listed_as_missing_is_invalid(payload):
    with pytest.raises(ValueError, match="listed as `missing`"):
        read(payload, "v", missing=("-127", "ERR"))


def test_where_leaves_out_other_messages_whatever_else_they_lack():
    def own(**record):
        return read(orjson.dumps(record), "v", where=(("id", ("7", "8")), ("ok", ("true",))))

    assert own(id=7.0, ok=True, v=1).value == own(id="8", ok="TRUE", v=1).value == 1
    assert own(id=9, ok=True) is own(id=7, ok=1, v=1) is own(v=1) is None


def test_a_decoder_stands_in_for_json():
    source = TopicSource("topic", "all.1", "t")
    found = read_payload(b"\xff\x07", source, lambda raw: {"all": tuple(raw), "t": 5})
    assert found == Reading(7, 5, "5")


def test_a_key_may_be_several_fields_or_nanoseconds():
    payload = b'{"v": 1, "day": "2025-03-01", "at": "12:00", "ns": 1740830400000000000}'
    assert read(payload, "v", ("day", "at")) == Reading(
        1, "2025-03-01 12:00", "2025-03-01T12:00:00", is_local=True
    )
    assert read(b'{"v": 1, "d": 20250301, "t": 1200}', "v", ("d", "t")).match.endswith("T12:00:00")
    assert read(payload, "v", "ns").match == "2025-03-01T12:00:00"


def test_a_reading_names_the_unit_that_it_was_written_with():
    readings = [read_payload(p, TopicSource("topic", None, None)) for p in (b"1.2 kW", b"5W", b"5")]
    assert [(own.value, own.unit) for own in readings] == [(1.2, "kW"), (5, "W"), (5, "")]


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
