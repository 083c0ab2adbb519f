"""A live run's delay and rates are those that its users meet."""

import json
import time
from statistics import mean

import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import CallbackAPIVersion, Client

import headrace as api
from headrace.engine import pace
from headrace.live.stopwatch import Stopwatch
from headrace.runs.wall_clock import WallDelays
from headrace.web.run_answer import conclusion
from tests.live.plant import scenario
from tests.support import ROOT, eventually


@given(st.lists(st.floats(0.1, 1e5), min_size=1))
def test_the_percentiles_are_within_a_hundredth_and_the_mean_is_exact(seconds):
    halves = WallDelays(), WallDelays()
    for number, own in enumerate(seconds):
        halves[number % 2].add(own)
    delay, ordered = WallDelays.joined(halves).figures(1, 1)["delay"], sorted(seconds)
    assert [delay["mean"], delay["max"]] == pytest.approx([mean(seconds), max(seconds)], abs=1e-5)
    for name, percent in {"p50": 50, "p99": 99}.items():
        due = ordered[-(-percent * len(ordered) // 100) - 1]
        assert delay[name] == pytest.approx(due, rel=0.0101)


@pytest.mark.parametrize(("cpu", "cause"), [(1, "was computing"), (0.1, "mostly waited")])
def test_slots_that_fall_behind_are_told_of_once_and_with_the_cause(
    monkeypatch, caplog, cpu, cause
):
    monkeypatch.setattr(pace.time, "process_time", lambda: cpu * now)
    slots, told = pace.Pace(0.01), []
    for number in range(2000):
        slots.step(now := number * 0.01 if number <= 100 else 1 + (number - 100) * 0.1)
        told += [now] * (len(caplog.messages) - len(told))
    assert told == [pytest.approx(2.2)]
    assert "the last 12 slots took 1.2 s, and should take 120 ms" in caplog.text
    assert cause in caplog.text


def test_slots_that_run_flat_out_are_never_behind(caplog):
    slots = pace.Pace(0)
    for now in range(9):
        slots.step(2 * now)
    assert not caplog.messages


class Subscriber:
    """It plays the sensors too, so that it can time each result from its last reading."""

    def __init__(self, broker, topic):
        self.sent, self.delays = [], []
        self.client = client = Client(CallbackAPIVersion.VERSION2)
        client.on_message = self._hear
        client.connect(broker.host, broker.port)
        client.subscribe(topic, 1)
        client.loop_start()

    def play(self, count, period, readings):
        began = time.monotonic()
        for number in range(count):
            time.sleep(max(0, began + number * period - time.monotonic()))
            for topic, reading in readings().items():
                last = time.monotonic()
                self.client.publish(topic, json.dumps(reading), 1).wait_for_publish()
            self.sent.append(last)
        eventually(lambda: len(self.delays) == count)
        self.client.disconnect()
        self.client.loop_stop()

    def _hear(self, _client, _data, message):
        tag, now = json.loads(message.payload)["tag"], time.monotonic()
        self.delays.append(now - eventually(lambda: self.sent[tag:])[0])


@pytest.mark.long
@pytest.mark.parametrize("engine", ["mqtt", "sim"])
def test_dew_point_on_a_stock_mosquitto_reports_the_delay_that_a_subscriber_measures(
    stock_plant, engine
):
    def readings():
        now = round(time.time(), 3)
        air, humidity = {"time": now, "temperature": 20}, {"time": now, "humidity": 70}
        return {"cellar/air": air, "cellar/humidity": humidity}

    plant = stock_plant
    runner = plant.start(api.load_scenario(ROOT / "scenarios" / "dew-point.yaml"), engine=engine)
    subscriber = Subscriber(plant.broker, "cellar/dew-point")
    subscriber.play(20, 0.33, readings)
    assert "from a query's last reading to its result" in runner.stop()
    delay = api.Run(plant.out).summary["live"]["delay"]
    assert delay["mean"] == pytest.approx(mean(subscriber.delays), rel=0.2)
    assert delay["max"] == pytest.approx(max(subscriber.delays), rel=0.2)


@pytest.mark.long
def test_rates_are_by_the_wall_clock_when_slots_fall_behind(plant):
    alone = {"sources": {"a": {"node": "a", "topic": "plant/a"}}, "destination": "d"}
    plan = scenario(streams={"total": alone}, slot="1us", live={"pace": None})
    began = time.monotonic()
    runner = plant.start(plan, "--no-logs")
    Subscriber(plant.broker, "plant/totals").play(60, 0.05, lambda: {"plant/a": 1})
    runner.says("slots fall behind the clock").stop()
    summary = api.Run(plant.out).summary
    assert 2.95 <= summary["live"]["seconds"] <= time.monotonic() - began
    rate = pytest.approx(60 / summary["live"]["seconds"], rel=1e-3)
    assert summary["live"]["offered"] == summary["live"]["throughput"] == rate
    assert summary["offered"] / summary["slot_seconds"] > 40
    throughput, delay, *_ = conclusion(summary).tiles
    assert float(throughput.value) == pytest.approx(summary["live"]["throughput"], rel=0.01)
    assert "by the wall clock" in delay.note


def test_a_streams_rate_is_over_the_time_for_which_the_run_had_it():
    watch = Stopwatch(began=1000, latest=1100)
    watch.retire("old", 1020)
    watch.retire("back", 1010)
    for stream in ("new", "back"):
        watch.add(stream, 1060)
    streams = watch.figures(dict.fromkeys(["all", "old", "new", "back"], 100))["streams"]
    assert [own["offered"] for own in streams.values()] == [1, 5, 2.5, 2]
