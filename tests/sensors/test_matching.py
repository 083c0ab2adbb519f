"""The matcher alone. Times are whole seconds or tenths, and a value tells which reading it was."""

from collections import Counter
from math import inf

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from headrace.scenario.sensors.matching import Matcher, SavedMatcher, unworkable
from headrace.scenario.sensors.partners import Limits
from headrace.scenario.sensors.readings import Reading
from headrace.scenario.sources import Hold, SourceWindow, TopicSource
from headrace.scenario.spec import Workload

ROOM = 10**6


class Bench:
    def __init__(self, within=None, key="t", limits=(60, 100), **sources):
        data = {name: TopicSource(name, None, key, **own) for name, own in sources.items()}
        self._made = lambda: Matcher("s", Workload(None, data, within), Limits(*limits), grace=2)
        self.matcher, self.key, self.queries = self._made(), key, []

    def hear(self, source, time, value=None, at=None, group=""):
        value = time if value is None else value
        reading = Reading(value, time, str(time)) if self.key else Reading(value)
        reading = reading._replace(group=group)
        now = time if at is None else at
        self.queries += self.matcher.offer(source, reading, now, ROOM)
        return self

    def wait(self, until, is_last=False):
        self.queries += self.matcher.advance(until, ROOM, is_last)
        return self.rows

    def restart(self):
        saved = msgspec.json.decode(msgspec.json.encode(self.matcher.save()), type=SavedMatcher)
        self.matcher = self._made()
        self.matcher.restore(saved)

    @property
    def rows(self):
        return [tuple(query.values.values()) for query in self.queries]

    def fates(self, source):
        return dict(self.matcher.tally.fates[source])


def nearest_unused(first, others, within):
    rows, first, others = [], sorted(first), [sorted(own) for own in others]

    def partners(time):
        near = [min(own, key=lambda t: abs(t - time), default=inf) for own in others]
        return near, max(abs(own - time) for own in near)

    for time, following in zip(first, [*first[1:], 999], strict=False):
        (near, spread), (theirs, their_spread) = partners(time), partners(following)
        shared = (own for own, other in zip(near, theirs, strict=True) if own == other)
        is_nearer = any(abs(own - following) < abs(own - time) for own in shared)
        if spread <= within and not (is_nearer and their_spread < spread):
            rows.append((time, *near))
            for own, taken in zip(others, near, strict=True):
                own.remove(taken)
    return rows


TIMES = st.sets(st.integers(0, 40), max_size=15)


@given(TIMES, TIMES, TIMES, st.integers(0, 6), st.tuples(*[st.integers(0, 20)] * 3))
def test_each_first_reading_takes_the_nearest_unused_however_late_a_source_is(
    a, b, c, within, lags
):
    bench = Bench(within, a={}, b={}, c={})
    own = zip("abc", (a, b, c), lags, strict=True)
    for at, source, time in sorted((t + lag, name, t) for name, times, lag in own for t in times):
        bench.hear(source, time, at=at)
    assert bench.wait(60, is_last=True) == nearest_unused(a, [b, c], within)


@given(TIMES, TIMES, st.integers(0, 6), st.lists(st.integers(0, 5), min_size=30, max_size=30))
def test_readings_within_their_lateness_pair_as_if_they_came_in_order(a, b, within, delays):
    bench = Bench(within, a={"lateness": 5.5}, b={"lateness": 5.5})
    sent = [(name, time) for name, times in (("a", a), ("b", b)) for time in sorted(times)]
    for at, source, time in sorted((t + d, n, t) for (n, t), d in zip(sent, delays, strict=False)):
        bench.hear(source, time, at=at)
    assert bench.wait(60, is_last=True) == nearest_unused(a, [b], within)


@pytest.mark.parametrize("offset", [-4, -0.375, 0, 0.375, 4])
@pytest.mark.parametrize("within", [5, 10, 25])
@pytest.mark.parametrize("loser", "abc")
def test_a_lost_reading_shifts_no_later_pair(offset, within, loser):
    bench, shifts = Bench(within, a={}, b={}, c={}), {"a": 0, "b": offset, "c": 0.125}
    beats = [(name, beat) for name in "abc" for beat in range(10, 90, 10)]
    beats.remove((loser, 30))
    for time, name, beat in sorted((beat + shifts[name], name, beat) for name, beat in beats):
        bench.hear(name, time, beat)
    assert bench.wait(99, is_last=True) == [(beat,) * 3 for beat in range(10, 90, 10) if beat != 30]


@pytest.mark.parametrize("key", ["t", None])
def test_a_query_waits_only_while_a_nearer_reading_could_still_come(key):
    bench = Bench(1, key, a={}, b={}).hear("a", 10).hear("b", 10.125)
    assert (bench.wait(10.24), bench.wait(10.25)) == ([], [(10, 10.125)])
    bench.hear("b", 19.75).hear("a", 20)
    assert (len(bench.wait(20.24)), bench.matcher.due) == (1, 20.25)
    assert bench.wait(20.25)[1] == (20, 19.75)
    assert bench.hear("b", 29.25).hear("a", 30).hear("b", 30.5).wait(31)[2] == (30, 30.5)
    assert bench.hear("a", 40).hear("b", 40).rows[3] == (40, 40)


def test_a_repeat_or_a_wild_time_disturbs_no_other_reading():
    bench = Bench(1, a={}, b={})
    bench.hear("a", 9999, at=0).hear("b", 5555, at=0)
    for time in (1, 1, 3):
        bench.hear("b", time + 0.25, at=time).hear("a", time)
    assert bench.wait(3.5) == [(1, 1.25), (3, 3.25)]
    assert bench.fates("a") == bench.fates("b") == {"used": 2, "repeated": 1}


def test_a_reach_or_a_window_longer_than_the_patience_is_still_waited_for():
    assert Bench(300, a={}, b={}).hear("a", 0).hear("b", 290).wait(580) == [(0, 290)]
    bench = Bench(a={}, b={"window": SourceWindow(300, "last")})
    assert bench.hear("a", 0).hear("b", 10).hear("b", 301).rows == [(0, 10)]


def test_a_held_value_serves_from_its_arrival_on_and_starts_nothing():
    bench = Bench(limit={"hold": Hold()}, a={}, b={})
    bench.hear("a", 0).hear("limit", 1, 20).hear("a", 2).hear("limit", 3, 25).hear("b", 2, at=4)
    assert bench.hear("b", 5).hear("a", 5).hear("limit", 6, 30).rows == [(20, 2, 2), (25, 5, 5)]
    assert (bench.fates("limit"), bench.fates("a")) == ({"held": 3}, {"early": 1, "used": 2})
    assert [query.key for query in bench.queries] == [2, 5]


def test_a_held_window_is_closed_by_the_keys_of_a_backlog():
    bench = Bench(a={}, h={"hold": Hold(), "window": SourceWindow(1, "last")})
    for source, time, value in [("h", 0.5, 100), ("a", 3.5, 1), ("h", 4, 200), ("a", 8, 1)]:
        bench.hear(source, time, value, at=0)
    assert bench.rows == [(1, 100), (1, 200)]


def test_a_wild_time_costs_none_of_the_readings_that_wait():
    near = Bench(0.4, a={}, b={})
    near.hear("a", 1).hear("a", 2).hear("b", 9999, at=2).hear("b", 1, at=2).hear("b", 2)
    assert near.rows == [(1, 1), (2, 2)]


@pytest.mark.parametrize("wild", [[9999], [-9999], [500], [9999, -9999]])
@pytest.mark.parametrize("place", range(7))
@pytest.mark.parametrize("pause", [0, 4])
def test_a_wild_time_costs_no_window_a_reading(wild, place, pause):
    bench = Bench(a={"window": SourceWindow(10, "sum")})
    for number, time in enumerate([1, 4, 11, 14, 21, 24]):
        for own in wild * (number == place):
            bench.hear("a", own, 1000, at=0)
        bench.hear("a", time, 2**number, at=pause * (number >= place)).restart()
    assert [total for (total,) in bench.wait(9, is_last=True) if total != 1000] == [3, 12, 48]


def test_the_windows_of_a_backlog_close_in_order_across_its_gaps():
    bench = Bench(a={"window": SourceWindow(10, "sum")})
    for time in (0, 1000, 2000, 2001):
        bench.hear("a", time, at=0)
    assert bench.rows == [(0,), (1000,)]


@given(
    st.lists(st.tuples(st.sampled_from("xyz"), st.integers(0, 99), st.integers(0, 15)), max_size=40)
)
def test_each_sensor_has_its_own_windows_and_none_loses_a_reading_within_its_lateness(sent):
    bench = Bench(a={"window": SourceWindow(10, "sum", "id"), "lateness": 15})
    due, lags = Counter(), {"x": 0, "y": 40, "z": 5000}
    for number, (group, time, delay) in enumerate(sorted(sent, key=lambda own: own[1] + own[2])):
        bench.hear("a", time - lags[group], 2**number, time + delay, group).restart()
        due[f"{(time - lags[group]) // 10 * 10} {group}"] += 2**number
    bench.wait(200)
    assert sorted((own.key, own.values["a"]) for own in bench.queries) == sorted(due.items())


def test_a_reading_beyond_its_lateness_is_late_and_last_means_latest():
    bench = Bench(a={"window": SourceWindow(10, "last"), "lateness": 5})
    for time in (8, 14, 9, 2, 15, 7):
        bench.hear("a", time, at=0)
    assert (bench.rows, bench.fates("a")["late"]) == ([(9,)], 1)


def test_a_window_that_closed_long_ago_gives_no_second_result():
    bench = Bench(a={"window": SourceWindow(1, "count")})
    for time in (*range(30), 2.5, 3.5, 28.5):
        bench.hear("a", time, at=0)
    assert (bench.wait(0, is_last=True), bench.fates("a")["late"]) == ([(1,)] * 30, 3)


def test_ever_new_values_of_by_take_bounded_memory():
    bench = Bench(limits=(60, 5), a={"window": SourceWindow(10, "sum", "id")})
    for number in range(400):
        bench.hear("a", number / 4, 1, group=str(number))
        assert len(bench.matcher.save().windows["a"].sensors) <= 10
    bench.wait(200)
    assert bench.fates("a") == {"used": len(bench.rows), "refused": 400 - len(bench.rows)}


def test_windows_of_times_of_day_go_on_over_midnight():
    bench = Bench(a={"window": SourceWindow(12 * 3600, "sum")})
    for number, hour in enumerate([13, 18, 23, 4, 9, 14, 19, 1]):
        bench.hear("a", f"{hour}:00:00", 2**number, at=0)
    assert bench.wait(0, is_last=True) == [(7,), (24,), (96,), (128,)]
    assert [query.key for query in bench.queries] == ["12:00:00", "0:00:00"] * 2


def test_equal_readings_of_one_time_all_count_once_that_has_had_different_ones():
    bench = Bench(a={"window": SourceWindow(10, "sum")})
    for time, value in [(1, 5), (1, 5), (11, 5), (11, 5), (11, 2), (21, 3), (21, 3)]:
        bench.hear("a", time, value).restart()
    assert bench.wait(30, is_last=True) == [(5,), (12,), (6,)]
    assert bench.fates("a") == {"used": 3, "merged": 3, "repeated": 1}


def test_a_lost_partner_does_not_hold_up_the_next_query():
    assert Bench(0.4, a={}, b={}).hear("a", 1).hear("a", 2).hear("b", 2.25).wait(2.5) == [(2, 2.25)]


def test_a_window_counts_a_batch_that_is_sent_again_once_and_takes_a_switch_for_a_number():
    bench = Bench(a={"window": SourceWindow(10, "mean")})
    for time, value in [(1, "ON"), (2, "off"), (1, "ON"), (3, True), (4, "ON"), (2, "off")]:
        bench.hear("a", time, value, at=5).restart()
    assert bench.wait(5, is_last=True) == [(0.75,)]


@pytest.mark.parametrize(
    ("take", "due"), [("mean", 4), ("min", 1), ("max", 8), ("sum", 12), ("count", 3), ("last", 3)]
)
def test_a_window_gives_one_reading_keyed_by_its_start(take, due):
    bench = Bench(a={"window": SourceWindow(10, take)})
    for time, value in [(11, 1), (19, 8), (15, 3), (20, 99), (18, 99)]:
        bench.hear("a", time, value, at=20)
    assert [(query.key, query.values["a"]) for query in bench.queries] == [(10, due)]
    assert bench.fates("a") == {"used": 1, "merged": 2, "late": 1}


def test_the_window_of_a_sensor_that_falls_silent_closes_by_itself():
    keyed, keyless = (Bench(key=key, a={"window": SourceWindow(10, "sum")}) for key in ("t", None))
    assert (keyed.hear("a", 1007, at=3).wait(7.9), keyed.wait(8)) == ([], [(1007,)])
    assert (keyless.hear("a", 3).wait(9.9), keyless.wait(10)) == ([], [(3,)])


def test_windows_follow_a_clock_that_is_set_back_for_good():
    bench = Bench(a={"window": SourceWindow(10, "count")})
    for time in range(5000, 5100, 10):
        bench.hear("a", time, at=0)
    for time in range(1, 91):
        bench.hear("a", time)
    assert [query.key for query in bench.queries][-3:] == [5090, 70, 80]


def test_windows_of_arrival_stay_in_step_when_a_sensor_misses_one():
    window = {"window": SourceWindow(10, "last")}
    bench = Bench(key=None, a=window, b=window)
    assert bench.hear("a", 1).hear("a", 11).hear("b", 12).wait(20) == [(11, 12)]


WINDOW = {"window": SourceWindow(3, "sum")}
KINDS = st.sampled_from([{}, WINDOW, {"lateness": 1}, WINDOW | {"lateness": 1}])
STEPS = st.lists(
    st.tuples(st.sampled_from("aabbh"), st.integers(0, 8), st.integers(-6, 2), st.booleans()),
    min_size=15,
)


@given(STEPS, KINDS, KINDS, KINDS, st.sampled_from([None, 2]), st.sampled_from(["t", None]))
def test_restarts_and_ticks_change_nothing_and_each_reading_has_one_fate(
    steps, a, b, h, within, key
):
    calm, shaken = (Bench(within, key, (5, 3), a=a, b=b, h=h | {"hold": Hold()}) for _ in range(2))
    now = 10
    for number, (source, pause, skew, is_shaken) in enumerate(steps):
        if is_shaken and shaken.matcher.due <= now + pause / 8:
            shaken.wait(now + pause / 8)
        if is_shaken:
            shaken.restart()
        now += pause / 4
        for bench in (calm, shaken):
            bench.hear(source, now + skew / 2, number, at=now)
        assert max(map(calm.matcher.waiting, "abh")) <= 3 + 3  # partners, and open windows
    assert calm.wait(now, is_last=True) == shaken.wait(now, is_last=True)
    for source in "abh":
        assert calm.fates(source) == shaken.fates(source)
        counted = sum(calm.fates(source).values()) + calm.matcher.waiting(source)
        assert counted == sum(step[0] == source for step in steps)
    assert calm.fates("a").get("used", 0) == calm.fates("b").get("used", 0) == len(calm.queries)


@pytest.mark.parametrize("huge", [2**63 - 1, 1e308])
def test_a_reading_that_would_overflow_its_window_is_invalid(huge):
    bench = Bench(a={"window": SourceWindow(10, "sum")}).hear("a", 1, huge).hear("a", 2, huge)
    assert (bench.wait(2, is_last=True), bench.fates("a")) == ([(huge,)], {"invalid": 1, "used": 1})


BY = {"window": SourceWindow(10, "sum", "id")}


@pytest.mark.parametrize(
    ("a", "b", "within", "cause"),
    [
        (BY, BY, None, None),
        (BY, {"hold": Hold()}, None, None),
        (BY, WINDOW, None, "a window of this length, with `by`"),
        (BY, BY, 1, "Leave out `match`"),
        (BY | {"hold": Hold()}, {}, None, "a held source has one value"),
        ({"key": None, "zone": "UTC"}, {}, None, "`zone` is about the times in a `key`"),
        ({"key": None, "lateness": 3}, {}, None, "`lateness` is about"),
    ],
)
def test_keys_that_cannot_work_together_are_named(a, b, within, cause):
    data = {
        name: TopicSource(**{"topic": name, "field": None, "key": "t", **own})
        for name, own in {"a": a, "b": b}.items()
    }
    found = [(name, cause in told) for name, told in unworkable(Workload(None, data, within))]
    assert found[:1] == [("a", True)] * bool(cause)


def test_windows_of_arrival_by_sensor_have_the_sensor_for_their_key():
    bench = Bench(key=None, a=BY, b=BY)
    for source, time, group in [("a", 1, "x"), ("a", 2, "y"), ("b", 3, "y"), ("b", 4, "x")]:
        bench.hear(source, time, group=group)
    assert bench.wait(10) == [(1, 4), (2, 3)]
    assert [query.key for query in bench.queries] == ["x", "y"]
