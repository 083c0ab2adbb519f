"""What `headrace watch` tells a health check and Prometheus, of real runs at a real broker."""

import json
import random
from collections import Counter, defaultdict
from contextlib import ExitStack
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import pytest
from prometheus_client.parser import text_string_to_metric_families

import headrace
from headrace.scenario import dump_scenario
from headrace.web.bulletins import PIECE_BYTES, News, encode
from headrace.web.metrics import MeteredRun, exposition
from headrace.web.monitor import Monitor
from tests.brokers import Mosquitto
from tests.live.plant import Plant, scenario
from tests.lossy_networks import sieve
from tests.support import eventually
from tests.web.viewing import started, url_from

AWKWARD = 'a"} 1 \\n{b=\\'


def get(url):
    try:
        reply = build_opener(ProxyHandler({})).open(url, timeout=60)
    except HTTPError as error:
        reply = error
    with reply:
        return reply.status, reply.read().decode()


class Samples:
    def __init__(self, text):
        self.by_name = defaultdict(list)
        for family in text_string_to_metric_families(text):
            for sample in family.samples:
                self.by_name[sample.name.removeprefix("headrace_")].append(sample)

    def __call__(self, name, **labels):
        """The sum of the samples with these labels, or None if there is none."""
        found = [s.value for s in self.by_name[name] if labels.items() <= s.labels.items()]
        return sum(found) if found else None


def test_watch_tells_of_its_broker_and_of_a_live_runs_figures(mosquitto, tmp_path):
    def scrape():
        return Samples(get(f"{url}metrics")[1])

    broker, out = Mosquitto(mosquitto, tmp_path), tmp_path / AWKWARD
    (file := tmp_path / "plant.yaml").write_text(dump_scenario(scenario()))
    words = ["run", file, "--out", out, "--engine", "sim", "--broker", broker.url]
    with started("watch", "--broker", broker.url, "--port", 0) as watcher:
        url = url_from(watcher.stdout)
        assert get(f"{url}health") == (503, f"no broker at {broker.url}\n")
        assert scrape()("broker_connected") == 0
        with broker, started(*words) as runner:
            plant = Plant(broker, tmp_path, ExitStack())
            next(line for line in runner.stderr if "Listening" in line)
            plant.publish("a", "nonsense", {"t": 99, "v": 1})
            plant.publish_pairs(range(5))
            plant.read(5)
            now = eventually(lambda: (found := scrape())("live_delay_seconds_count") == 5 and found)
            assert get(f"{url}health") == (200, "ok\n")
            assert json.loads(get(f"{url}update")[1])["scene"]["name"] == AWKWARD
            runner.terminate()
            assert runner.wait(60) == 0
            eventually(lambda: scrape()("run_state", run=AWKWARD, state="finished"))
        eventually(lambda: get(f"{url}health")[0] == 503)

    assert now("run_state", run=AWKWARD, state="running") == now("run_state") == 1
    assert now("readings_dropped_total", source="a", cause="invalid") == 1
    assert now("readings_dropped_total") == now("readings_waiting", source="a") == 1
    assert now("readings_used_total", run=AWKWARD, stream="total") == 10
    delays = [result["delivered"] - result["born"] for result in headrace.Run(out).results()]
    assert (now("delay_slots_count"), now("delay_slots_sum")) == (5, sum(delays))
    assert now("throughput_per_slot") is None
    assert now("throughput_per_second") >= 0 == now("messages_missed_total")
    live = headrace.Run(out).summary["live"]["delay"]
    assert now("live_delay_seconds_count") == now("live_delay_seconds_bucket", le="500.0") == 5
    assert now("live_delay_seconds_sum") == pytest.approx(5 * live["mean"], abs=1e-4)
    assert now("live_delay_seconds_bucket", le="0.001") == 0
    assert now("delay_seconds_count") is now("queue_bytes") is None


def test_no_total_falls_and_no_result_counts_twice_when_a_run_is_resumed(tmp_path):
    def until(slot):
        def look(progress):
            shown.append(monitor.counts())
            if progress.rows[-1].slot >= slot:
                raise KeyboardInterrupt

        monitor = Monitor(plan, engine="sim", logs=False)
        return [monitor, look]

    plan, shown = headrace.load_scenario("triangle"), []
    with pytest.raises(KeyboardInterrupt):
        headrace.run(plan, engine="sim", out=tmp_path, logs=False, observers=until(450))
    before = shown[-1]
    with pytest.raises(KeyboardInterrupt):
        headrace.resume(tmp_path, observers=until(750))
    totals = [(own.slots, own.delivered) for own in shown if own]
    assert totals == sorted(totals)
    counted = [sum(sum(s.buckets) for s in own.streams.values()) for own in (before, shown[-1])]
    assert sum(counted) == shown[-1].delivered > before.delivered


def test_a_scenario_with_units_is_told_in_seconds_and_bytes(tmp_path):
    def stop_at_slot_200(progress):
        if progress.rows[-1].slot >= 200:
            raise KeyboardInterrupt

    stream = {"destination": "d", "arrivals": {"poisson": "200/s"}}
    overloaded = headrace.build_scenario(
        {
            "slot": "10ms",
            "slots": 1000,
            "topology": {"links": [[AWKWARD, "d"]], "capacity": "800kbit/s"},
            "streams": {"s": {"sources": {"x": {"node": AWKWARD, "size": "1kB"}}, **stream}},
            "policy": "static",
        }
    )
    monitor = Monitor(overloaded, engine="sim", logs=True)
    with pytest.raises(KeyboardInterrupt):
        headrace.run(overloaded, engine="sim", out=tmp_path, observers=[monitor, stop_at_slot_200])
    metered = MeteredRun("running", monitor.scene, monitor.state(), monitor.counts())
    now, run = Samples(exposition(True, {"r": metered}).decode()), headrace.Run(tmp_path)

    rows, (*_, (record,)) = list(run.slots()), run.records([AWKWARD])
    queued = sum(record["queues"].values())
    assert now("queue_packets", node=AWKWARD, queue="Q") == queued > 50
    assert now("queue_bytes", node=AWKWARD) == 1000 * queued
    assert (now("slots_total"), now("slot_seconds")) == (len(rows), 0.01)
    assert now("backlog_packets") == now("queries_under_way") == rows[-1].backlog
    assert now("queries_created_total") == sum(row.arrivals for row in rows)
    assert now("throughput_per_second") == pytest.approx(100)
    delays = [0.01 * (result["delivered"] - result["born"]) for result in run.results()]
    assert now("delay_seconds_sum") == pytest.approx(sum(delays))
    buckets = {float(own.labels["le"]): own.value for own in now.by_name["delay_seconds_bucket"]}
    assert buckets == {bound: sum(delay <= bound for delay in delays) for bound in buckets}
    assert len(set(buckets.values())) > 3


def test_drops_are_told_by_reason_and_the_age_by_stream(tmp_path):
    keys = {"copies": 3, "deadline": 14, "late": "drop"}
    lossy = sieve(0.6, slots=300, buffer=4, stream_keys=keys)
    monitor, seen = Monitor(lossy, engine="sim", logs=False), []

    def scrape(progress):
        metered = MeteredRun("running", monitor.scene, monitor.state(), monitor.counts())
        seen.append(Samples(exposition(True, {"r": metered}).decode()))

    run = headrace.run(lossy, engine="sim", logs=False, out=tmp_path, observers=[monitor, scrape])
    now, reasons = seen[-1], Counter(drop["reason"] for drop in run.drops())
    assert now("queries_filtered_total", stream="s1") == reasons["filter"] > 0
    for reason in ("buffer", "late"):
        assert now("queries_dropped_total", stream="s1", reason=reason) == reasons[reason] > 0
    newest = [max(r["born"] for r in run.results() if r["copy"] == copy) for copy in range(3)]
    assert now("age_slots", stream="s1") == pytest.approx(run.slot_count() - 1 - sum(newest) / 3)
    assert now("queries_under_way") == 0


def test_a_large_network_is_seen_through_a_broker_that_allows_128_kb(mosquitto, tmp_path):
    def interrupt_once_seen(progress):
        if (update := json.loads(get(f"{url}update")[1]))["state"]:
            updates.append(update)
            raise KeyboardInterrupt

    draw, updates = random.Random(1), []
    names = ["".join(chr(draw.randrange(0x4E00, 0x9FA0)) for _ in range(200)) for _ in range(300)]
    stream = {"sources": {"x": names[0]}, "destination": "hub", "arrivals": {"poisson": 0.1}}
    places = {name: divmod(n, 20) for n, name in enumerate(["hub", *names])}
    links = [["hub", name] for name in names]
    star = headrace.build_scenario(
        {
            "topology": {"links": links, "capacity": 1, "positions": places},
            "streams": {"s": stream},
            "policy": "static",
            "slots": 2000,
            "live": {"pace": 0.05},
        }
    )
    monitor = Monitor(star, engine="sim", logs=False)
    assert len(encode(News(monitor.scene))) > 128_000 > PIECE_BYTES
    with (
        Mosquitto(mosquitto, tmp_path, ["max_packet_size 128000"]) as broker,
        started("watch", "--broker", broker.url, "--port", 0) as watcher,
    ):
        url = url_from(watcher.stdout)
        options = {"logs": False, "broker": broker.url, "observers": [interrupt_once_seen]}
        with pytest.raises(KeyboardInterrupt):
            headrace.run(star, engine="sim", out=tmp_path / "run", **options)
    assert {node["name"] for node in updates[0]["scene"]["nodes"]} == {"hub", *names}
