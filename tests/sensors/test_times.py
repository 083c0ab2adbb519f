"""Times and windows from rows and from messages, which must give the same."""

import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from headrace import InputError
from headrace.live.payloads import read_payload
from headrace.scenario.data import timelines
from headrace.scenario.data.keys import KeyReader
from headrace.scenario.data.pairing import queries
from headrace.scenario.sensors import windows
from headrace.scenario.sensors.matching import Matcher
from headrace.scenario.sensors.partners import Limits
from headrace.scenario.sensors.zones import RepeatedHours
from headrace.scenario.sources import TopicSource
from tests.sensors.test_sensor_files import plan

BERLIN = "Europe/Berlin"


def sums(every, **more):
    return {"window": {"every": every, "take": "sum", **more}}


@pytest.fixture
def loaded(tmp_path):
    def loaded(*sources, key="t", **more):
        """A source is its rows, each a key, a value and perhaps an `id`, and then its options."""
        data = {}
        for name, (rows, options) in zip("ab", sources, strict=False):
            lines = [[key, "v", "id"][: len(rows[0])], *rows]
            path = tmp_path / f"{name}.csv"
            path.write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
            data[name] = {"file": path, "column": "v", "key": key, **options}
        return plan(data, **more)

    return loaded


@pytest.fixture(params=["files", "topics"])
def made(request, loaded):
    """The key and the values of each query."""

    def from_topics(*sources):
        named = dict(zip("ab", sources, strict=False))
        data = {n: {"topic": n, "field": "v", "key": "t", **own[1]} for n, own in named.items()}
        workload = plan(data).workloads["s"]
        matcher, found = Matcher("s", workload, Limits(60, 1000), grace=2), []
        for name, (rows, _) in named.items():
            for row in rows:
                payload = json.dumps(dict(zip(["t", "v", "id"], row, strict=False))).encode()
                reading = read_payload(payload, workload.data[name], None, workload.is_timed)
                found += matcher.offer(name, reading, 0, 1000)
        found += matcher.advance(0, 1000, is_last=True)
        return [(query.key, *query.values.values()) for query in found]

    if request.param == "topics":
        return from_topics
    return lambda *sources: list(queries(loaded(*sources).workloads["s"]))


def doubling(*keys):
    return [(key, 2**number) for number, key in enumerate(keys)]


def totals(rows):
    return [total for _, total in rows]


UNCLEAR = [
    ([1999123122, 1999123123, 2000010100, 2000010101], "1d", "%Y%m%d%H"),
    (["2022.068.22", "2022.068.23", "2022.069.00", "2022.069.01"], "1d", "%Y.%j.%H"),
    (["220309:0610", "220309:0650", "220309:0710", "220309:0750"], "1h", "%y%m%d:%H%M"),
    ([45123.01, 45123.03, 45123.0417, 45123.08], "1h", "spreadsheet"),
    ([36524.5, 36524.75, 36525, 36525.5], "1d", "spreadsheet"),
    ([15000, 45000, 75000, 105000], "1min", "ms"),
    ([199_990_000, 199_995_000, 200_000_000, 200_005_000], "10s", "ms"),
    ([99_990_000, 99_995_000, 100_000_000, 100_005_000], "10s", "ms"),
    ([115950, 115955, 120000, 120030], "1min", "%H%M%S"),
    (["0900", "0930", "1000", "1030"], "1h", "%H%M"),
    ([59750, 59900, 60050, 60200], "1min", "ms"),
    ([45123.000347, 45123.000579, 45200.000694, 45200.000926], "1min", "spreadsheet"),
    ([2403011240, 2403011250, 2403011300, 2403011310], "1h", "%y%m%d%H%M"),
    ([240301125940, 240301125950, 240301130000, 240301130010], "1min", "%y%m%d%H%M%S"),
    ([202406022, 202406023, 202406100, 202406101], "1d", "%Y%j%H"),
    ([130320241240, 130320241250, 130320241300, 130320241310], "1h", "%d%m%Y%H%M"),
    ([2023123122, 2023123123, 2023123124, 2024010101], "1d", "%Y%m%d%H"),
]


@pytest.mark.parametrize(("keys", "every", "time_format"), UNCLEAR)
def test_a_time_format_puts_readings_in_their_windows(made, keys, every, time_format):
    assert totals(made((doubling(*keys), sums(every) | {"time_format": time_format}))) == [3, 12]


@pytest.mark.parametrize(("keys", "every"), [case[:2] for case in UNCLEAR])
def test_without_it_the_file_is_refused(loaded, keys, every):
    with pytest.raises(InputError, match=r"a\.csv:2: .*`time_format"):
        loaded((doubling(*keys), sums(every)))


def test_plain_numbers_count_seconds_with_a_note_unless_their_heading_denies_it(loaded):
    source = doubling(100, 160, 300), sums("1min")
    assert 'keys such as "100" count seconds' in loaded(source).notes[0]
    with pytest.raises(InputError, match="milliseconds or seconds"):
        loaded(source, key="uptime_ms")
    assert not loaded((source[0], source[1] | {"time_format": "s"}), key="uptime_ms").notes


def test_an_uptime_that_looks_like_a_unix_time_is_doubted_for_its_heading(loaded):
    with pytest.raises(InputError, match="milliseconds or seconds"):
        loaded((doubling(1740830400, 1740830405), sums("1min")), key="millis")
    assert not loaded((doubling(1740830400000, 1740830405000), sums("1min")), key="millis").notes


def test_a_few_seconds_are_not_taken_for_the_digits_of_a_clock(loaded):
    assert "count seconds" in loaded((doubling(1000, 1001, 1030), sums("10s"))).notes[0]


def test_a_zone_that_is_missing_from_some_keys_or_cannot_apply_is_noted(loaded):
    rows = doubling("2024-03-01T10:00", "2024-03-01T10:30+01:00")
    assert "taken as UTC" in loaded((rows, sums("1h"))).notes[0]
    assert not loaded((rows, sums("1h") | {"zone": BERLIN})).notes
    assert "does not apply" in loaded((doubling("9:00"), sums("1h") | {"zone": BERLIN})).notes[0]


def test_unix_times_are_not_doubted_for_one_that_looks_like_a_date(loaded):
    assert not loaded((doubling(2023081420, 2023081480), sums("1min"))).notes


@pytest.mark.parametrize(
    "keys", [[20030112, 20030113], [0, 7, 1740830400], [1740830400, 3, 1740830401]]
)
def test_plain_dates_and_a_clock_that_was_not_yet_set_are_not_doubted(loaded, keys):
    assert not loaded((doubling(*keys), sums("1h"))).notes


def test_a_slow_sensor_may_have_a_window_for_each_reading_to_match_another(loaded):
    slow, fast = doubling(0, 120, 240), doubling(0, 30, 130)
    scenario = loaded((slow, sums("1min")), (fast, sums("1min")))
    assert list(queries(scenario.workloads["s"])) == [(0, 1, 3), (120, 2, 4)]


def test_dates_that_may_begin_with_a_short_year_are_refused(loaded):
    rows = doubling("24/03/30 22:00", "24/03/30 23:00", "24/03/31 00:00", "24/04/01 00:00")
    with pytest.raises(InputError, match=r"a\.csv:4: .*year first or last.*`time_format`"):
        loaded((rows, sums("1d")))
    told = loaded((rows, sums("1d") | {"time_format": "%y/%m/%d %H:%M"}))
    assert totals(queries(told.workloads["s"])) == [3, 4, 8]


@pytest.mark.parametrize(
    "keys",
    [
        ["2023-07-16 06:00", "12:00"],
        ["2023-07-16 06:00", 45123.5],
        [45123.25, "2023-07-16 12:00"],
    ],
)
def test_keys_of_which_only_some_have_a_date_are_refused(loaded, keys):
    with pytest.raises(InputError, match=r"a\.csv:3: .*only one has a date"):
        loaded((doubling(*keys), sums("1d")))


DATED = doubling("2023-07-16 07:00", "2023-07-16 13:00")


@pytest.mark.parametrize(
    ("keys", "time_format"),
    [([45123.25, 45123.5], "spreadsheet"), ([2023071606, 2023071612], "%Y%m%d%H")],
)
def test_held_values_are_not_set_beside_dates_until_their_format_is_told(loaded, keys, time_format):
    held = list(zip(keys, [10, 20], strict=True))
    with pytest.raises(InputError, match=rf"b\.csv:2: .*`time_format: .?{time_format}"):
        loaded((DATED, {}), (held, {"hold": True}))
    told = loaded((DATED, {}), (held, {"hold": True, "time_format": time_format}))
    assert [row[1:] for row in queries(told.workloads["s"])] == [(1, 10), (2, 20)]


def test_a_held_schedule_of_times_of_day_is_refused_beside_dates_but_one_value_is_not(loaded):
    with pytest.raises(InputError, match=r"b\.csv:2: .*have no date"):
        loaded((DATED, {}), ([("06:00", 10), ("12:00", 20)], {"hold": True}))
    assert not loaded((DATED, {}), ([(0, 10)], {"hold": True})).notes


@pytest.mark.parametrize("keys", [[45123.2917, 45123.5417], ["20230716:0700", "20230716:1300"]])
def test_keys_that_match_no_date_name_the_time_format(loaded, keys):
    with pytest.raises(InputError, match=r"only one is a date.*`time_format`"):
        loaded((DATED, {}), (doubling(*keys), {}))


def test_a_day_ends_at_the_midnight_of_its_zone(made):
    keys = ["2024-11-03T03:59Z", "2024-11-03 00:00", "2024-11-03T23:59-05:00", 1730696400]
    assert made((doubling(*keys), sums("1d") | {"zone": "America/New_York"})) == [
        ("2024-11-02T00:00:00-04:00", 1),
        ("2024-11-03T00:00:00-04:00", 6),
        ("2024-11-04T00:00:00-05:00", 8),
    ]


def test_stamps_with_an_offset_need_a_zone_for_days_and_get_a_note_for_parts_of_days(loaded):
    rows = doubling("2024-03-30T23:00Z", "2024-04-01T00:30+01:00")
    with pytest.raises(InputError, match=r"a\.csv:3: .*whose midnight.*`zone`"):
        loaded((rows, sums("1d")))
    assert not loaded((rows, sums("1d") | {"zone": "UTC"})).notes
    assert "windows follow UTC" in loaded((rows, sums("6h"))).notes[0]
    assert not loaded((rows, sums("1h"))).notes


def test_local_times_match_those_in_utc(made):
    local = doubling("30.03.2024 12:00", "31.03.2024 12:00"), {"zone": BERLIN}
    utc = [("2024-03-30T11:00Z", 10), ("2024-03-31T10:00Z", 20), ("2024-03-31T12:00Z", 40)], {}
    assert made(local, utc) == [("30.03.2024 12:00", 1, 10), ("31.03.2024 12:00", 2, 20)]


@pytest.mark.parametrize("other", ["2024-03-30T12:00Z", 1711800000])
def test_times_without_a_zone_beside_times_with_one_are_noted(loaded, other):
    (note,) = loaded(([("2024-03-30 12:00", 1)], {}), ([(other, 1)], {})).notes
    assert "a.csv name no zone" in note and "`zone`" in note


def autumn(minutes):
    """The UTC and the local stamp of each reading in the five hours around the change."""
    start = datetime(2024, 10, 26, 23, tzinfo=UTC)
    times = (start + timedelta(minutes=own) for own in range(0, 300, minutes))
    return [(own.isoformat(), f"{own.astimezone(ZoneInfo(BERLIN)):%F %R}") for own in times]


@pytest.mark.parametrize("minutes", [5, 15, 30, 45, 60])
@pytest.mark.parametrize("order", [list, reversed])
def test_the_order_of_rows_tells_apart_the_hour_that_comes_twice(loaded, minutes, order):
    times = list(enumerate(autumn(minutes)))
    local = [(stamp, n) for n, (_, stamp) in order(times)], {"zone": BERLIN}
    scenario = loaded(([(utc, n) for n, (utc, _) in times], {}), local)
    assert [row[1:] for row in queries(scenario.workloads["s"])] == [(n, n) for n, _ in times]


@pytest.mark.parametrize("minutes", [20, 60])
def test_each_sensor_has_its_own_repeated_hour(made, minutes):
    rows = [(stamp, 1, sensor) for _, stamp in autumn(minutes) for sensor in ("x", "y")]
    found = made((rows, sums("1h", by="id") | {"zone": BERLIN}))
    assert totals(found) == [60 // minutes] * 10
    assert {"2024-10-27T02:00:00+02:00 y", "2024-10-27T02:00:00+01:00 y"} < dict(found).keys()


@pytest.mark.parametrize("lateness", [600, 3600, 7200])
def test_a_long_lateness_does_not_hide_that_the_clocks_went_back(lateness):
    hours, times = RepeatedHours(ZoneInfo(BERLIN), lateness), autumn(10)
    reader = KeyReader(TopicSource(topic="t", field=None, key="t", zone=BERLIN))
    found = [hours.settled(reader.read(local)[0], "") for _, local in times]
    assert found == [utc.removesuffix("+00:00") for utc, _ in times]


def test_equal_rows_count_in_every_window_of_a_file_whose_stamps_are_coarse(loaded):
    rows = [("9:00", 5), ("9:00", 5), ("9:01", 5), ("9:01", 2)]
    scenario = loaded((rows, sums("1min")))
    assert totals(queries(scenario.workloads["s"])) == [10, 7]
    assert len(scenario.notes) == 1


@pytest.mark.parametrize(
    ("take", "due"), [("sum", [12, 9]), ("count", [3, 3]), ("mean", [4, 3]), ("last", [2, 3])]
)
def test_readings_that_share_a_coarse_stamp_all_count(made, take, due):
    rows = [(f"2025-02-06 14:0{n // 3}", value) for n, value in enumerate([5, 5, 2, 3, 3, 3])]
    assert totals(made((rows, {"window": {"every": "1min", "take": take}}))) == due


@pytest.mark.parametrize("order", [list, reversed])
def test_of_rows_with_one_stamp_the_latest_is_held_and_is_a_windows_last(loaded, order):
    rows = list(order([("9:00", 10), ("9:00", 20), ("9:05", "unavailable"), ("9:05", 30)]))
    held = loaded((doubling("9:01", "9:06"), {}), (rows, {"hold": True}))
    assert [row[2] for row in queries(held.workloads["s"])] == [20, 30]
    assert "the last is held" in " ".join(held.notes)
    last = loaded((rows, {"window": {"every": "1min", "take": "last"}}))
    assert totals(queries(last.workloads["s"])) == [20, 30]


def test_a_window_that_may_mix_sensors_is_noted(loaded):
    rows = [("9:00", 1, "x"), ("9:00", 2, "y")]
    assert "some rows share a key" in " ".join(loaded((rows, sums("1h"))).notes)
    assert not loaded((rows, sums("1h", by="id"))).notes


def test_rows_that_were_exported_twice_count_once_with_a_note(loaded):
    scenario = loaded((doubling("9:00:01", "9:00:02") * 2, sums("1min")))
    assert totals(queries(scenario.workloads["s"])) == [3]
    assert "left out without `window.repeats: true`: 2" in scenario.notes[0]


def test_like_events_with_one_stamp_all_count_if_the_window_says_so(loaded):
    source = sums("1min")
    source["window"]["repeats"] = True
    scenario = loaded(([("9:00", 1)] * 3 + [("9:01", 1)] * 2, source))
    assert (totals(queries(scenario.workloads["s"])), scenario.notes) == ([3, 2], ())


def test_sources_with_windows_by_sensor_match_by_start_and_sensor(made):
    a = [(1, 1, "1.1"), (2, 2, "1.10"), (3, 4, "1.1"), (11, 8, 7), (12, 16, "only here")]
    b = [(4, 100, "1.10"), (5, 200, "1.1"), (19, 400, "7")]
    found = made((a, sums("10s", by="id")), (b, sums("10s", by="id")))
    assert sorted(found) == [("0 1.1", 5, 200), ("0 1.10", 2, 100), ("10 7", 8, 400)]


def test_a_row_without_its_sensor_is_noted_and_too_many_sensors_are_refused(loaded, monkeypatch):
    rows = [("9:00", 1, "x"), ("9:01", 2, ""), ("9:02", 4, "y"), ("9:03", 8, "z")]
    assert 'rows without a "id", left out: 1' in loaded((rows, sums("1h", by="id"))).notes[0]
    with pytest.raises(InputError, match='no row with a value also has "t" and "id"'):
        loaded((rows[1:2], sums("1h", by="id")))
    for module in (windows, timelines):
        monkeypatch.setattr(module, "MOST_OPEN", 2)
    with pytest.raises(InputError, match=r"more than 2 values of `window\.by`"):
        loaded((rows, sums("2h", by="id")))


@pytest.mark.parametrize(
    "keys",
    [
        ["23:30", "00:05"],
        ["9:00", "17:00", "9:00"],
        ["00:10:00", "00:00:00", "23:50:00"],
        ["11:00 PM", "11:30 PM", "12:00 AM"],
    ],
)
def test_times_of_day_that_may_pass_midnight_are_refused(loaded, keys):
    with pytest.raises(InputError, match=rf"a\.csv:{len(keys) + 1}: .*no date"):
        loaded((doubling(*keys), sums("1h")))


@pytest.mark.parametrize(
    ("keys", "due"),
    [
        (["6:00", "22:00", "24:00"], [1, 2, 4]),
        (["15:00", "12:00", "9:00"], [4, 2, 1]),
        (["9:00:02", "9:00:01", "10:00:00"], [3, 4]),
    ],
)
def test_times_of_one_day_need_no_date(loaded, keys, due):
    assert totals(queries(loaded((doubling(*keys), sums("1h"))).workloads["s"])) == due


def test_keys_that_differ_in_a_last_zero_are_different_names(made):
    a, b = doubling("1.1", "1.10", "1.2", "7.0"), [("1.10", 10), ("1.20", 20), (7, 30)]
    assert made((a, {}), (b, {})) == [("1.10", 2, 10), ("7.0", 8, 30)]


@pytest.mark.parametrize("order", [list, reversed])
def test_one_file_of_names_keeps_them_apart_in_all(loaded, order):
    files = (doubling("1.9", "1.10", "1.11"), {}), (doubling("1.1", "1.11"), {})
    assert [row[0] for row in queries(loaded(*order(files)).workloads["s"])] == ["1.11"]


def test_numbers_of_a_fixed_width_still_match_shorter_ones(loaded):
    scenario = loaded((doubling("0.50", "0.50", "1.25"), {}), (doubling("0.5", "1.25"), {}))
    assert list(queries(scenario.workloads["s"])) == [("0.50", 1, 1), ("1.25", 4, 2)]
    assert len(scenario.notes) == 1
