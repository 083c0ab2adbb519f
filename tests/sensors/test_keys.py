"""One key at a time: its normal spelling, by itself or by `zone` and `time_format`."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from headrace import InputError
from headrace.scenario.data.keys import KeyReader
from headrace.scenario.data.stamps import check_time_format
from headrace.scenario.sensors.readings import EPOCH, TICK, moment_of
from headrace.scenario.sensors.zones import HOUR, window_around, zone_of
from headrace.scenario.sources import TopicSource


def read(key, column=None, **options):
    names = tuple("abcdef"[: len(key)]) if isinstance(key, tuple) else "t"
    source = TopicSource(topic="t", field=None, key=names, **options)
    return KeyReader(source, column and (lambda: column)).read(key)


def normal(key, column=None, **options):
    return read(key, column, **options)[0]


@pytest.mark.parametrize(
    "key",
    [
        *("2010/01/13 15:00", "2010-01-13T15:00:00.000Z", "2010-01-13 16:30:00+01:30"),
        *("13.01.2010 15:00", "1/13/10 3:00 PM", "13 Jan 2010 15:00", "20100113T150000"),
        *("Wed, 13 Jan 2010 10:00:00 -0500", 1263394800, 1263394800.0, "1263394800000"),
        *("Wed Jan 13 15:00:00 UTC 2010", "13/Jan/2010:16:00:00 +0100", "January 13th, 2010 3 PM"),
        *("13 Jan 2010 4 PM CET+1", "13 Jan 2010 17h00 GMT+2", "13 Jan 2010 1000-05:00"),
        *("15:00 Jan-13-2010", "2010-01-13 15:00:00 +0000 UTC", "2010-01-13 16:00 +0100 CET"),
    ],
)
def test_a_time_has_one_normal_spelling(key):
    assert normal(key) == "2010-01-13T15:00:00"


@pytest.mark.parametrize("day", ["13 May 2024 {}", "2024-05-13 {}", "Mon May 13 {} 2024"])
@pytest.mark.parametrize(
    ("clock", "hours"),
    [
        ("11:30:00 GMT+0200", 2),
        ("04:30:00 GMT-0500", -5),
        ("15:00 UTC+05:30", 5.5),
        ("11:30 AM GMT+2", 2),
        ("10:30 CET+0100", 1),
        ("11:30 CEST +02:00", 2),
        ("4:30 am EST-5", -5),
        ("12:30 MSK+3", 3),
    ],
)
def test_an_offset_is_ahead_if_it_has_a_plus_whatever_name_it_follows(day, clock, hours):
    assert read(day.format(clock)) == ("2024-05-13T09:30:00", 3600 * hours)


def test_the_remark_that_javascript_adds_to_an_offset_changes_nothing():
    key = "Mon May 13 2024 11:30:00 GMT+0200 (Central European Summer Time)"
    assert normal(key) == "2024-05-13T09:30:00"


@pytest.mark.parametrize(
    "key",
    ["13 Jan 2024 10:00 EST", "2024-01-13 10:00 CET", "13 Jan 2024 3 PM CET", "20220309:0610"],
)
def test_what_gives_no_certain_time_is_none(key):
    assert moment_of(normal(key)) is None


def test_different_keys_stay_different():
    keys = ["May", "may", "May 2010", "1 May 2010", 2**60, 2**60 + 1, 10, 100, "0.1", "9:00", "a"]
    keys += [1715592600000000001, 1715592600000000002, "00123E10", "01230E09"]
    keys += [("a b", "c"), ("a", "b c"), (1, 23), (12, 3), ("2024-05-01", 9), ("2024-05-01", 10)]
    assert len(set(map(normal, keys))) == len(keys)


def test_the_parts_of_a_key_are_spelled_as_keys_are():
    assert normal(("pier", "007")) == normal(("pier", 7))
    assert normal(("pier", "1.5.2024", "9:00")) == normal(("pier", "2024-05-01T09:00Z"))
    assert normal(("pier", "1.5.2024", "11:00"), zone="Europe/Oslo") == "pier, 2024-05-01T09:00:00"


def test_a_year_of_two_digits_has_one_century_however_the_month_is_spelled():
    for year in range(100):
        assert normal(f"01-Mar-{year:02}") == normal(f"01/03/{year:02}", ["13/03/24"])


@settings(max_examples=50, derandomize=True)
@given(st.datetimes(datetime(1974, 1, 1), datetime(2260, 1, 1)))
def test_a_unix_time_in_micro_or_nanoseconds_is_its_iso_time(moment):
    micro = (moment - EPOCH) // TICK
    assert normal(micro) == normal(micro * 1000) == moment.isoformat()


@pytest.mark.parametrize(
    ("key", "time_format", "due"),
    [
        (2023081420, "%Y%m%d%H", "2023-08-14T20:00:00"),
        (2023081420.0, "%Y%m%d%H", "2023-08-14T20:00:00"),
        (1022024, "%d%m%Y", "2024-02-01T00:00:00"),
        ("01/02/2024 9h", "%m/%d/%Y %Hh", "2024-01-02T09:00:00"),
        (("2024", "060", "0930"), "%Y %j %H%M", "2024-02-29T09:30:00"),
        ("2024-05-13 11h +0200", "%Y-%m-%d %Hh %z", "2024-05-13T09:00:00"),
        ((2024, 60, 130), "%Y %j %H%M", "2024-02-29T01:30:00"),
        ((2024, 60, 15), "%Y %j %H%M", "2024-02-29T00:15:00"),
        ((2024, 60, 2400), "%Y %j %H%M", "2024-03-01T00:00:00"),
        (2023123124, "%Y%m%d%H", "2024-01-01T00:00:00"),
        (("2024-01-02", "23:00:00"), "%d/%m/%Y %H:%M", "2024-01-02T23:00:00"),
        (130, "%H%M", "1:30:00"),
        ("1204", "ms", "1.204"),
        (1263394800500, "ms", "2010-01-13T15:00:00.500000"),
        (20240113, "s", "20240113"),
        (2023081420, "s", "2034-02-09T07:03:40"),
        ("45123,5", "spreadsheet", "2023-07-16T12:00:00"),
        (45123.0833, "spreadsheet", "2023-07-16T02:00:00"),
        (45123.083344907405, "spreadsheet", "2023-07-16T02:00:01"),
        (0.75, "spreadsheet", "18:00:00"),
        ("2023-07-16T12:00:00", "spreadsheet", "2023-07-16T12:00:00"),
    ],
)
def test_a_time_format_says_how_a_key_is_written(key, time_format, due):
    check_time_format(time_format)
    assert normal(key, time_format=time_format) == due


@pytest.mark.parametrize(("key", "time_format"), [(202308142, "%Y%m%d%H"), ("noon", "ms")])
def test_a_key_that_does_not_fit_its_format_is_refused(key, time_format):
    with pytest.raises(ValueError, match="does not fit the `time_format`"):
        read(key, time_format=time_format)


@pytest.mark.parametrize(
    ("time_format", "words"),
    [
        ("spreadsheat", 'Did you mean "spreadsheet"'),
        ("Excel", 'Did you mean "spreadsheet"'),
        ("YYYYMMDD", '"%Y%m%d%H"'),
        ("%Y-%M-%d", 'Did you mean "%m"'),
        ("%H:%m", 'Did you mean "%M"'),
        ("%Y-%m-%d %H:%m", "one part twice"),
        ("%Y-%m-%d %I:%M", "AM or PM"),
        ("%d.%m. %H:%M", "no year"),
        ("%Y-%m-%d %H:%M %Z", "`zone`"),
        ("%s", "`time_format: s`"),
        ("%Y-%Q", "bad directive"),
    ],
)
def test_a_format_that_would_misread_is_refused(time_format, words):
    with pytest.raises(InputError) as refusal:
        check_time_format(time_format)
    assert words in str(refusal.value)


@pytest.mark.parametrize("name", ["Europe/Berln", "europe/berlin", "Berlin", "Europe\\Berlin"])
def test_a_misspelled_zone_gets_the_right_name(name):
    with pytest.raises(InputError, match='Did you mean "Europe/Berlin"'):
        zone_of(name)


@pytest.mark.parametrize(
    ("zone", "key", "due"),
    [
        ("Europe/Berlin", "2024-07-03 10:00:00", "2024-07-03T08:00:00"),
        ("Europe/Berlin", "3 Jan 2024", "2024-01-02T23:00:00"),
        ("Europe/Berlin", "2024-07-03T10:00:00Z", "2024-07-03T10:00:00"),
        ("Europe/Berlin", 1263394800, "2010-01-13T15:00:00"),
        ("Europe/Berlin", "2024-03-31 02:00", "2024-03-31T01:00:00"),
        ("America/Santiago", "2024-09-08", "2024-09-08T04:00:00"),
        ("UTC+1", "2024-03-31 02:30", "2024-03-31T01:30:00"),
        ("-03:30", "2024-07-03 10:00", "2024-07-03T13:30:00"),
    ],
)
def test_a_zone_is_that_of_the_stamps_that_name_none(zone, key, due):
    assert normal(key, zone=zone) == due


def test_a_time_that_the_clocks_skip_shows_that_the_zone_is_wrong():
    with pytest.raises(ValueError, match="skip 2024-03-31 02:30"):
        read("2024-03-31 02:30", zone="Europe/Berlin")


@pytest.mark.parametrize("hours", [0.25, 1, 2, 6, 24])
@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Europe/Berlin", "2024-03-30"),
        ("Europe/Berlin", "2024-10-26"),
        ("America/Havana", "2024-11-02"),
        ("America/Santiago", "2024-09-07"),
        ("Asia/Kathmandu", "2024-01-01"),
    ],
)
def test_windows_leave_no_gap_and_span_no_local_midnight_when_the_clocks_change(zone, day, hours):
    def around(moment):
        return window_around(moment, int(hours * HOUR), ZoneInfo(zone))

    def date(moment):
        return (EPOCH + moment * TICK).replace(tzinfo=UTC).astimezone(ZoneInfo(zone)).date()

    start = around(first := moment_of(f"{day}T00:00:00"))[0]
    while start < first + 72 * HOUR:
        end = around(start)[1]
        assert around(start) == around(end - 1) == (start, end)
        assert date(start) == date(end - 1) and (hours < 24 or date(end) > date(start))
        start = end


ZONES = st.sampled_from(["", "Z", "+00:00", "-05:30", "+24:00"])
TIMES = st.tuples(st.datetimes().map(str), st.integers(10, 26), st.sampled_from("T "), ZONES).map(
    lambda parts: parts[0][: parts[1]].replace(" ", parts[2]) + parts[3]
)
DIGITS = st.integers(1, 20).flatmap(lambda size: st.text("0129", min_size=size, max_size=size))


@settings(max_examples=200, derandomize=True)
@given(TIMES | DIGITS | st.sampled_from(["2024-01-01 24:00", "2016-12-31T23:59:60Z"]))
def test_the_short_cut_for_keys_changes_none(key):
    reader = KeyReader(TopicSource(topic="t", field=None, key="t"))
    assert reader.read(key) == reader._spelled(reader._meaning(key))


PIECES = [*"-/.:,+ TZ()e٣", "0", "1", "13", "24", "60", "0001", "2024", "9999", "9" * 30]
PIECES += ["Jan", "PM", "UTC", "CET", "2024-10-27 ", "9999-12-31 ", "02:30", "23:59:60"]
PARTS = st.lists(st.sampled_from(PIECES), max_size=10).map("".join) | st.integers() | st.floats()


@settings(max_examples=300, derandomize=True)
@given(
    PARTS | st.tuples(PARTS, PARTS) | st.tuples(PARTS, PARTS, PARTS),
    st.sampled_from([None, "Europe/Berlin", "UTC-12"]),
    st.sampled_from([None, None, "s", "ms", "spreadsheet", "%Y%m%d%H", "%H:%M%z"]),
)
def test_any_key_gives_text_or_a_refusal(key, zone, time_format):
    with suppress(ValueError):
        match, offset = read(key, [key], zone=zone, time_format=time_format)
        assert isinstance(match, str) and abs(offset or 0) < timedelta(1).total_seconds()
