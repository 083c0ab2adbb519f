"""The real protocol code over a simulated network and disk."""

from collections import Counter

import pytest

from headrace.core import rounds
from headrace.core.messages import Order, Parcel
from headrace.core.window import SavedTransit
from headrace.mqtt.clock import Clock
from headrace.mqtt.host import Host
from headrace.mqtt.recovery_log import RecoveryLog
from headrace.runs.sinks import FolderSink
from tests.faults.schedule import Violation, run_schedule
from tests.faults.world import CRASH_POINTS

SEEDS = range(300)


@pytest.mark.long
def test_no_schedule_of_faults_changes_a_run_and_every_kind_of_fault_is_tried():
    faults = sum(map(run_schedule, SEEDS), Counter())
    weather = {"drop", "repeat", "straggle", "broker restart", "thin line", "power cut"}
    live = {"suspension", "long death", "down: True", "down: False", "event", "reload"}
    assert faults.keys() == {*CRASH_POINTS, *weather, *live}


def test_the_first_schedules_have_faults_and_change_no_run():
    assert sum(map(run_schedule, SEEDS[:30]), Counter()).keys() >= {"drop", "power cut", "event"}


def test_a_worker_that_loses_its_log_after_a_report_gets_that_window_again():
    assert run_schedule(1605)["long death"]


def test_a_schedule_replays_exactly_from_its_seed():
    stories = [[], []]
    for story in stories:
        for seed in range(5):
            run_schedule(seed, trace=story.append)
    assert stories[0] == stories[1]
    assert any("crash of" in line for line in stories[0])


def acknowledge_before_logging(monkeypatch):
    commit = Host._commit

    def hasty(host, inputs, done):
        host._tell_clock(done)
        commit(host, inputs, done)

    monkeypatch.setattr(Host, "_commit", hasty)


def leave_sent_frames_out_of_the_snapshot(monkeypatch):
    restart = RecoveryLog.restart
    monkeypatch.setattr(
        RecoveryLog, "restart", lambda j, saved: restart(j, saved._replace(frames=[]))
    )


def keep_a_torn_record(monkeypatch):
    recover = RecoveryLog.recover

    def careless(journal, origin):
        before = journal._file.read()
        found = recover(journal, origin)
        if before:
            journal._file.replace(before)
        return found

    monkeypatch.setattr(RecoveryLog, "recover", careless)


def store_a_checkpoint_before_its_files_are_synced(monkeypatch):
    monkeypatch.setattr(FolderSink, "_sync", lambda _: None)


def forget_the_windows_of_an_earlier_term(monkeypatch):
    since = Clock.since_checkpoint
    monkeypatch.setattr(Clock, "since_checkpoint", lambda clock: since(clock)[:-1])


def leave_an_injected_event_unrecorded(monkeypatch):
    monkeypatch.setattr(FolderSink, "record", lambda *_: None)


@pytest.mark.long
@pytest.mark.parametrize(
    "plant",
    [
        forget_the_windows_of_an_earlier_term,
        leave_an_injected_event_unrecorded,
        acknowledge_before_logging,
        leave_sent_frames_out_of_the_snapshot,
        keep_a_torn_record,
        store_a_checkpoint_before_its_files_are_synced,
    ],
)
def test_the_simulator_catches_a_planted_bug(plant, monkeypatch):
    plant(monkeypatch)
    with pytest.raises(Violation, match=r"seed \d+: "):
        for seed in SEEDS:
            run_schedule(seed)


def test_a_further_round_with_an_audience_of_its_own_needs_no_change_to_the_protocol(monkeypatch):
    def next_node(network, node):
        return [(node + 1) % len(network.names)]

    def tell_the_slot(group):
        return Parcel(orders=[Order(group.slot, 0, None)])

    heard = []
    extra = rounds.Round(
        "extra", next_node, lambda *_: None, tell_the_slot, lambda *parts: heard.append(parts)
    )
    monkeypatch.setattr("headrace.mqtt.host.rounds", lambda *of: (extra, *rounds.rounds(*of)))
    for seed in range(20):
        run_schedule(seed)
    assert len(heard) > 1000


def test_the_simulator_catches_a_snapshot_without_the_packets_on_links(monkeypatch):
    monkeypatch.setattr(SavedTransit, "__bool__", lambda saved: False, raising=False)
    with pytest.raises(Violation, match=r"seed \d+: "):
        for seed in SEEDS:
            run_schedule(seed)
