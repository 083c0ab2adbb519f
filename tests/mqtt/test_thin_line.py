"""Real clients, workers and a real broker, behind a proxy that passes few bytes a second."""

import asyncio

import headrace
from benchmarks.baselines.thin_proxy import thin_line
from headrace.mqtt import connection
from headrace.mqtt.address import Broker
from headrace.mqtt.client import Client
from headrace.mqtt.wire import PART_BYTES
from tests.mqtt.runs import assert_same_run


def test_a_run_on_a_thin_line_sends_few_more_bytes_and_changes_nothing(broker, tmp_path):
    data = tmp_path / "values.csv"
    data.write_text("value\n" + f"{'x' * 60_000}\n" * 2)
    source = {"node": "a", "file": str(data), "column": "value"}
    stream = {"sources": {"x": source}, "destination": "b", "arrivals": {"constant": 2}}
    scenario = headrace.build_scenario(
        {"topology": {"links": [["a", "b", 2]]}, "streams": {"s": stream}, "slots": 1}
    )

    def carried(name, **rates):
        with thin_line(broker.port, **rates) as line:
            headrace.run(scenario, out=tmp_path / name, broker=line.url, workers=2, timeout=60)
        return line.carried

    assert carried("thin", up=200_000, down=200_000) <= 1.3 * carried("wide")
    assert_same_run(tmp_path / "thin", tmp_path / "wide")


async def test_a_connection_outlives_pings_that_wait_behind_data(broker, monkeypatch):
    """One client sends over a thin line and hears nothing, and another receives over one."""
    monkeypatch.setattr(connection, "KEEPALIVE", 1)
    parts, rate, heard = 30, 10 * PART_BYTES, {"up": [], "down": []}
    with thin_line(broker.port, up=rate) as up, thin_line(broker.port, down=rate) as down:
        clients = [Client(Broker.at(url)) for url in (up.url, down.url, broker.url)]
        sender, receiver, wide = clients
        wide.subscribe(["up"])
        receiver.subscribe(["down"])
        serving = [
            asyncio.create_task(client.serve(lambda topic, data: heard[topic].append(data)))
            for client in clients
        ]
        try:
            for client in clients:
                await client.connected.wait()
            for _ in range(parts):
                sender.publish("up", bytes(PART_BYTES))
                wide.publish("down", bytes(PART_BYTES))
            while min(map(len, heard.values())) < parts:
                assert (up.connections, down.connections) == (1, 1)
                await asyncio.sleep(0.05)
        finally:
            for task in serving:
                task.cancel()
            await asyncio.wait(serving)
