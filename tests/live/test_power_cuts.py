"""What a live run has acknowledged or published outlives a power cut at any moment."""

import json
from contextlib import closing
from random import Random

import pytest
from paho.mqtt.client import Client as Paho

import headrace as api
from headrace.live import gate_log, intake
from headrace.live.lines import Lines
from headrace.live.publishing import Publisher
from headrace.live.reception import Envelope
from headrace.runs.folder import Folder
from tests.faults.power import VolatileDisk, lay_out
from tests.live.plant import scenario, without_time

ALONE = {"total": {"sources": {"a": {"node": "a", "topic": "plant/a"}}, "destination": "d"}}
PLAN = scenario(streams=ALONE)


def readings_after_cuts(seed, path, plan=PLAN):
    """Yields the readings that were acknowledged before a cut, and those that are there after."""
    random, heard, acknowledged, cuts = Random(seed), 0, 0, []
    with VolatileDisk() as disk:
        folder = Folder.create(plan, path / "disk" / "run", engine="sim", logs=False)
        running = intake.Intake(plan, folder)
        disk.before_sync = lambda: cuts.append((acknowledged, disk.remains(folder.path, random)))
        for step in random.choices(["hear", "hear", "hear", "acknowledge", "admit"], k=25):
            if step == "hear":
                running.receive(Envelope("plant/a", b"%d" % heard, 0, False, False))
                heard += 1
            elif step == "admit":
                running.admit()
            else:
                running.sync()
                acknowledged = heard
            disk.before_sync()
        folder.close()
    for number, (acknowledged, remains) in enumerate(cuts):
        with closing(Folder(lay_out(remains, path / str(number)), folder.manifest)) as after:
            again = intake.Intake(plan, after)
            again.admit("last")
            admitted = [query for slot in again.admissions.since(0) for query in slot.queries]
            yield acknowledged, [own.values["a"] for own in admitted]


@pytest.mark.parametrize("seed", range(4))
def test_the_log_and_the_admissions_fit_and_hold_all_that_was_acknowledged(
    seed, tmp_path, monkeypatch
):
    monkeypatch.setattr(gate_log, "SLACK_BYTES", 100)
    for acknowledged, found in readings_after_cuts(seed, tmp_path):
        assert found == list(range(max(acknowledged, len(found))))


def test_the_disk_shows_up_a_log_that_is_not_synced(tmp_path, monkeypatch):
    monkeypatch.setattr(Lines, "sync", lambda _: None)
    with pytest.raises((AssertionError, api.InputError)):
        for acknowledged, found in readings_after_cuts(0, tmp_path):
            assert len(found) >= acknowledged


@pytest.mark.long
@pytest.mark.parametrize("keep", [None, "1s"])
def test_a_run_goes_on_from_any_cut_and_takes_back_nothing(plant, monkeypatch, keep):
    def note_acknowledgement(paho, number, qos):
        acknowledged.append(number)
        return acknowledge(paho, number, qos)

    async def note_results(publisher, messages):
        published.extend(without_time(json.loads(payload)) for _, payload in messages)
        await deliver(publisher, messages)

    def cut_now_and_then():
        if acknowledged and random.random() < 0.1:
            cuts.append((len(acknowledged), list(published), disk.remains(plant.out, random)))

    def feed(progress):
        if batch := next(batches, None):
            plant.publish("a", *batch)
        elif not progress.draining and progress.delivered == 200 and not stopped:
            stopped.append(True)
            raise KeyboardInterrupt

    acknowledge, deliver, random = Paho.ack, Publisher.deliver, Random(1)
    acknowledged, published, cuts, stopped = [], [], [], []
    batches = (range(start, start + 10) for start in range(0, 200, 10))
    plan = scenario(streams=ALONE, live={"pace": 0.01, "keep": keep})
    options = {"broker": plant.broker.url, "timeout": 100}
    with monkeypatch.context() as patched, VolatileDisk(cut_now_and_then) as disk:
        patched.setattr(Paho, "ack", note_acknowledgement)
        patched.setattr(Publisher, "deliver", note_results)
        patched.setattr("headrace.engine.simulation.SNAPSHOT_EVERY", 50)
        patched.setattr(gate_log, "SLACK_BYTES", 2000)
        api.run(plan, engine="sim", out=plant.out, observers=[feed], **options)
    assert len(cuts) >= 8

    def stop(progress):
        results.extend(progress.results)
        if not stopped:
            stopped.append(True)
            raise KeyboardInterrupt

    for number, (count, before, remains) in enumerate(random.sample(cuts, 8)):
        stopped, results = [], []
        run = api.resume(lay_out(remains, plant.folder / f"{number}"), observers=[stop], **options)
        by_tag = {result["tag"]: result for result in [*results, *run.results()]}
        assert run.summary["queries"]["delivered"] == run.summary["live"]["used"] >= count
        assert all(result["value"] == tag for tag, result in by_tag.items())
        assert all(by_tag.get(result["tag"], keep and result) == result for result in before)
        assert api.check(run).ok
