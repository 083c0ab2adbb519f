"""The matcher alone. Times are whole seconds or tenths, and a value tells which reading it was."""

from math import inf

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from headrace.scenario.sensors.matching import Matcher, SavedMatcher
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

    def hear(self, source, time, value=None, at=None):
        value = time if value is None else value
        reading = Reading(value, time, str(time)) if self.key else Reading(value)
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
    rows, others = [], [sorted(own) for own in others]
    for time in sorted(first):
        near = [min(own, key=lambda t: abs(t - time), default=inf) for own in others]
        if all(abs(own - time) <= within for own in near):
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


@pytest.mark.parametrize("key", ["t", None])
def test_a_query_waits_only_while_a_nearer_partner_could_still_come(key):
    bench = Bench(1, key, a={}, b={})
    assert bench.hear("a", 10).hear("b", 10.125).rows == [(10, 10.125)]
    bench.hear("b", 19.75).hear("a", 20)
    assert (len(bench.wait(20.24)), bench.matcher.due) == (1, 20.25)
    assert bench.wait(20.25)[1] == (20, 19.75)
    assert bench.hear("b", 29.25).hear("a", 30).hear("b", 30.5).rows[2] == (30, 30.5)


def test_a_repeat_or_a_wild_time_disturbs_no_other_reading():
    bench = Bench(1, a={}, b={})
    bench.hear("a", 9999, at=0).hear("b", 5555, at=0)
    for time in (1, 1, 3):
        bench.hear("b", time + 0.25, at=time).hear("a", time)
    assert bench.rows == [(1, 1.25), (3, 3.25)]
    assert bench.fates("a") == bench.fates("b") == {"used": 2, "repeated": 1}


def test_a_reach_or_a_window_longer_than_the_patience_is_still_waited_for():
    assert Bench(300, a={}, b={}).hear("a", 0).hear("b", 290).rows == [(0, 290)]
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


def test_a_wild_time_costs_neither_the_readings_that_wait_nor_later_windows():
    near, windows = Bench(0.4, a={}, b={}), Bench(a={"window": SourceWindow(10, "sum")})
    near.hear("a", 1).hear("a", 2).hear("b", 9999, at=2).hear("b", 1, at=2).hear("b", 2)
    assert near.rows == [(1, 1), (2, 2)]
    windows.hear("a", 1).hear("a", 9999, at=2).hear("a", 11, at=3).hear("a", 12)
    assert (windows.wait(20, is_last=True), windows.fates("a")["invalid"]) == ([(1,), (23,)], 1)


def test_a_lost_partner_does_not_hold_up_the_next_query():
    assert Bench(0.4, a={}, b={}).hear("a", 1).hear("a", 2).hear("b", 2.25).rows == [(2, 2.25)]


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
    bench = (
        Bench(a={"window": SourceWindow(10, "count")}).hear("a", 5000, at=0).hear("a", 5001, at=0)
    )
    for time in range(1, 91):
        bench.hear("a", time)
    assert [query.key for query in bench.queries] == [5000, 70, 80]


def test_windows_of_arrival_stay_in_step_when_a_sensor_misses_one():
    window = {"window": SourceWindow(10, "last")}
    bench = Bench(key=None, a=window, b=window)
    assert bench.hear("a", 1).hear("a", 11).hear("b", 12).wait(20) == [(11, 12)]


KINDS = st.sampled_from([{}, {"window": SourceWindow(3, "sum")}])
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
        assert max(map(calm.matcher.waiting, "abh")) <= 3 + 1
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
