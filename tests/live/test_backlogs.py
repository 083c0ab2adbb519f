"""Readings that pile up while a run is away, held up or slow."""

import signal
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given
from hypothesis import strategies as st

import headrace as api
from headrace.core.window import Batch
from headrace.engine.conductor import Conductor
from headrace.engine.feeds import ScriptedFeed
from headrace.engine.simulation import Simulation
from headrace.live.catching_up import CatchUp
from headrace.live.events import Passed
from headrace.live.hold_ups import HoldUps
from headrace.runs.sinks import MemorySink
from headrace.scenario.sensors.readings import Arrival
from tests.live.plant import scenario
from tests.live.test_gate import TIGHT, TIGHT_IN_ORDER, gate_of, hear, pairs
from tests.live.test_wall_clock import Subscriber
from tests.support import eventually

BACKLOG = Arrival(1, None, True)
ALONE = {"sources": {"a": {"node": "a", "topic": "plant/a"}}, "destination": "d"}
TWO = scenario(compute={"d": 2}, streams={"door": ALONE})
SLOW = """
import time
from headrace.policies import Decoder

class Slow(Decoder):
    name = "slow"

    def __call__(self, payload):
        time.sleep(0.01)
        return int(payload)
"""


@pytest.mark.parametrize("keyed", [True, False])
def test_a_backlog_is_not_held_to_max_waiting_and_leaves_new_readings_their_room(keyed):
    def pair(numbers, **how):
        for source in "ab":
            for n in numbers:
                hear(gate, source, n, n if keyed else None, **how)

    gate = gate_of(TIGHT if keyed else TIGHT_IN_ORDER)
    pair(range(50), arrival=BACKLOG)
    for n in range(50, 55):
        pair([n])
    assert pairs(gate) == [(n, n) for n in range(53)]
    gate.admit({"total": 53})
    gate.apply(Passed(closed=53))
    for n in range(55, 60):
        pair([n])
    assert pairs(gate) == [(55, 55), (56, 56), (57, 57)]


def test_a_backlog_ends_at_max_backlog():
    gate = gate_of(TIGHT.change({"max_backlog": 10}))
    for n in range(50):
        for source in "ab":
            hear(gate, source, n, n, arrival=BACKLOG)
    assert len(pairs(gate)) == 13


class Returning(ScriptedFeed):
    """A run that finds a backlog in slot 200, while its sensor goes on at `rate`."""

    def __init__(self, plan, backlog, rate):
        super().__init__(plan)
        self.catch_up, self.slot, self.line, self.lines = CatchUp(plan), 0, 0, []
        self.backlog, self.rate = backlog, rate

    def take(self):
        if (scripted := super().take()) is None:
            return None
        fresh = int((self.slot + 1) * self.rate) - int(self.slot * self.rate)
        self.line += fresh + self.backlog * (self.slot == 200)
        counts, overdue = self.catch_up.release(
            self.slot, {"total": self.line}, {"total": fresh}, "open"
        )
        self.slot, self.line = self.slot + 1, self.line - counts["total"]
        self.lines.append(self.line)
        return Batch(counts["total"], is_overdue=bool(overdue)), *scripted[1:]


def come_back(backlog, rate, **changes):
    """The CPU does 2 queries a slot."""
    plan = scenario(compute={"d": 2}, admission="fair", slots=1500).change(changes)
    feed, sink = Returning(plan, backlog, rate), MemorySink(plan)
    Simulation(Conductor(plan, sink, feed)).run()
    return feed.lines, Counter(refusal["stream"] for refusal in sink.refusals())


OTHER = {"sources": {"x": "a", "y": "b"}, "operation": "sum", "destination": "d"}


@pytest.mark.parametrize(
    ("rate", "changes"),
    [
        (0.5, {}),
        (0, {"policy": "pi3-bar"}),
        (0.5, {"policy": "pi3"}),
        (1.3, {"policy": "biased"}),
        (0.5, {"streams.total.deadline": 3}),
        (0.3, {"streams.other": OTHER | {"arrivals": {"poisson": 0.8}}}),
        (0.2, {"events": [{"at": 250, "node": "d", "compute": 1}]}),
    ],
)
def test_a_backlog_takes_spare_capacity_and_admission_refuses_nothing(rate, changes):
    lines, refused = come_back(360, rate, **changes)
    assert (lines[-1], refused) == (0, {})
    assert lines[200:] == sorted(lines[200:], reverse=True)


def test_a_sensor_that_is_too_fast_is_still_refused_and_its_line_still_ends():
    lines, refused = come_back(100, 3)
    assert lines[-1] == 0
    assert refused["total"] == pytest.approx(1500 + 100, rel=0.05)


@given(st.lists(st.tuples(st.integers(0, 50), st.integers(0, 3)), max_size=20))
def test_a_stream_without_a_backlog_never_waits_behind_another(slots):
    catch_up, line = CatchUp(TWO), 0
    for slot, (late, fresh) in enumerate(slots):
        line += late
        counts, overdue = catch_up.release(
            slot, {"total": line, "door": fresh}, {"door": fresh}, "open"
        )
        line -= counts["total"]
        assert (counts["door"], "door" in overdue, line >= 0) == (fresh, False, True)


def test_a_backlog_that_is_cut_off_waits_for_the_repair_or_the_end():
    cut = scenario(events=[{"at": 0, "link": ["a", "d"], "down": True}])
    assert CatchUp(cut).release(0, {"total": 9}, {}, "open")[0]["total"] <= 1
    assert CatchUp(cut).release(0, {"total": 9}, {}, "closing")[0] == {"total": 9}


def test_the_last_slot_takes_the_whole_backlog_and_the_drain_delivers_it(plant):
    def feed_and_stall(progress):
        if not sent:
            sent.append(plant.publish_pairs(range(300)))
            eventually(lambda: (plant.out / "recovery/readings").read_text().count("Heard") == 600)

    sent, options = [], {"broker": plant.broker.url, "engine": "sim", "out": plant.out}
    plan = scenario(compute={"d": 2}, admission="fair", slots=10, live={"pace": 0.01})
    api.run(plan, observers=[lambda _: sent or time.sleep(0.3), feed_and_stall], **options)
    assert len(plant.results()) == 300


def test_a_stall_is_a_hold_up_unless_slots_keep_overrunning():
    hold_ups, excused = HoldUps(0.05), []
    for begun in [3, 3.05, 5, 6, 8, *(8 + n / 5 for n in range(1, 30)), 20]:
        excused += [begun] * hold_ups.is_held_up(begun)
        hold_ups.note_slot(begun)
    assert excused == [3, 5, 20]
    assert not hold_ups.is_held_up(22)
    hold_ups.note_outage()
    assert hold_ups.is_held_up(22)


@pytest.mark.parametrize("engine", ["sim", pytest.param("mqtt", marks=pytest.mark.long)])
def test_after_resume_neither_admission_nor_max_waiting_refuses_the_backlog(plant, engine):
    plan = scenario(compute={"d": 4}, admission="fair", live={"pace": 0.005, "max_waiting": 20})
    plant.start(plan, engine=engine).kill()
    plant.publish_pairs(range(360))
    runner = plant.resume().says("Listening")
    eventually(lambda: plant.results())
    plant.publish_pairs(range(360, 370))
    runner.stop()
    assert [result["key"] for result in plant.results()] == list(range(370))
    assert api.check(plant.out).ok
    (plant.out / "summary.json").unlink()
    (plant.out / "run.json").write_text('{"name": "", "engine": "sim", "logs": false, "format": 5}')
    digest = api.Run(plant.out).digest()
    assert api.resume(plant.out, broker=plant.broker.url).digest() == digest


@pytest.mark.long
@pytest.mark.parametrize("qos", ["0", "1"])
def test_a_stop_waits_for_as_long_as_readings_flow(plant, qos):
    (plugin := plant.folder / "slow.py").write_text(SLOW.replace("slow", f"slow{qos}"))
    api.load_plugin(plugin)
    sources = {s: {"node": s, "topic": f"plant/{s}", "decoder": f"slow{qos}"} for s in "ab"}
    runner = plant.start(scenario(sources=sources), "--plugin", plugin, "--timeout", 3)
    for source in "ab":
        plant.publish(source, *range(500), flags=["-q", qos])
    text = runner.stop()
    assert "1,000 of 1,000 used" in text
    assert "more at the broker, as the runner was busy" in text
    runner.says("not keeping up")
    assert [result["value"] for result in plant.results()] == list(range(0, 1000, 2))


@pytest.mark.long
def test_a_runner_that_is_half_busy_is_not_said_to_fall_behind(plant):
    (plugin := plant.folder / "slow.py").write_text(SLOW)
    api.load_plugin(plugin)
    sources = {s: {"node": s, "topic": f"plant/{s}", "decoder": "slow"} for s in "ab"}
    runner = plant.start(scenario(sources=sources), "--plugin", plugin)
    Subscriber(plant.broker, "plant/totals").play(60, 0.045, lambda: {"plant/a": 1, "plant/b": 1})
    assert "runner was busy" not in runner.stop()


@pytest.mark.long
def test_a_stop_that_may_leave_readings_keeps_the_session_and_exits_1(plant):
    runner = plant.start(scenario(streams={"total": ALONE}), "--timeout", 2)
    plant.publish("a", 0)
    plant.read(1)
    runner.process.send_signal(signal.SIGSTOP)
    plant.publish("a", *range(1, 100))
    plant.broker.process.send_signal(signal.SIGSTOP)
    runner.process.terminate()
    runner.process.send_signal(signal.SIGCONT)
    runner.wait(status=1)
    runner.says("may still hold readings").says("headrace resume")
    plant.broker.process.send_signal(signal.SIGCONT)
    plant.resume().says("was being stopped").says("Listening").stop()
    assert [result["value"] for result in plant.results()] == list(range(100))


@pytest.mark.long
@pytest.mark.parametrize("later", [0, 1])
def test_an_overflow_of_mosquittos_default_queue_is_told(stock_plant, later):
    plant = stock_plant
    plant.start(scenario(streams={"total": ALONE}, live={"results": None})).kill()
    plant.publish("a", *range(3000))
    runner = plant.resume().says("seems to have overflowed")
    if later:
        plant.publish("a", 3000)
        runner.says("has dropped 2,000 messages")
    assert ("2,000 more messages" if later else "Maybe lost") in runner.stop()
    lost = {"missed": 2000} if later else {"queue_was_full": True}
    assert plant.counts() == dict.fromkeys(["readings", "used", "admitted"], 1000 + later) | lost


@pytest.mark.long
def test_our_own_brokers_settings_keep_a_long_backlog(plant):
    plant.start(scenario(streams={"total": ALONE}, live={"results": None})).kill()
    plant.publish("a", *range(30_000))
    plant.resume().says("Listening").stop()
    assert plant.counts() == dict.fromkeys(["readings", "used", "admitted"], 30_000)


@pytest.mark.long
@pytest.mark.parametrize("logged", [5, 200])
def test_a_kill_in_the_first_burst_repeats_no_reading(plant, logged):
    runner = plant.start(scenario(streams={"total": ALONE}, live={"results": None}))
    with ThreadPoolExecutor() as sensor:
        sensor.submit(plant.publish, "a", *range(3000))
        log = plant.out / "recovery" / "readings"
        while log.read_text().count("Heard") < logged:
            pass
        runner.kill()
    plant.resume().says("Listening").stop()
    assert [result["value"] for result in plant.results()] == list(range(3000))
