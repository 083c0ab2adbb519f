"""What a running run takes and refuses, and that what it takes is recorded and loads again."""

from dataclasses import replace

import pytest

from headrace.core.errors import InputError
from headrace.core.model import ComputeEvent, DownEvent, LinkDownEvent, LinkEvent, RateEvent
from headrace.scenario import dump_scenario, load_recorded, load_scenario
from headrace.scenario.arrivals import arrivals
from headrace.scenario.editions import every_edition
from headrace.scenario.loading import load_to_resume
from headrace.scenario.revising import (
    load_revision,
    read_event,
    read_revision,
    revised,
    with_events,
)
from headrace.scenario.shelf import kept_files

PLANT = """\
slot: 10ms
topology: {links: [[a, b, 10Mbit/s], [b, c, 10Mbit/s]]}
compute: {b: 1x}
live: {results: out}
streams:
  heat:
    sources:
      t: {node: a, size: 1kB, topic: t}
      limit: {node: c, size: 1kB, topic: limit, hold: true}
    operation: {formula: t - limit, cost: 1ms, size: 1kB}
    destination: c
  load:
    sources: {x: {node: a, size: 1kB, file: x.csv, column: x}}
    operation: {formula: x + 1, cost: 1ms, size: 1kB}
    destination: c
    arrivals: {constant: 20/s}
"""
DOOR = "  door: {sources: {d: {node: a, size: 1kB, topic: door}}, destination: b}\n"
HEAT, LOAD = PLANT[PLANT.index("  heat:") : PLANT.index("  load:")], PLANT[PLANT.index("  load:") :]


@pytest.fixture
def load(tmp_path):
    (tmp_path / "x.csv").write_text("x,y\n" + "".join(f"{n},{n + 1}\n" for n in range(50)))

    def load(text=PLANT, overrides=None, how=load_scenario):
        (tmp_path / "plant.yaml").write_text(text)
        return how(tmp_path / "plant.yaml", overrides or {})

    return load


@pytest.fixture
def reload(load, tmp_path):
    """As the command and the runner do it between them."""

    def reload(old, text, slot=120, overrides=None):
        sent = dump_scenario(load(text, overrides, read_revision))
        return revised(old, load_revision(sent, tmp_path / "run"), slot)

    return reload


@pytest.fixture
def record(tmp_path):
    def record(scenario):
        (tmp_path / "run/measured").mkdir(parents=True, exist_ok=True)
        for name, rows in kept_files(*(own.model for own in every_edition(scenario))).items():
            (tmp_path / "run" / name).write_bytes(rows)
        (tmp_path / "run/scenario.yaml").write_text(dump_scenario(scenario))
        return tmp_path / "run/scenario.yaml"

    return record


def without_notes(scenario):
    return replace(scenario, notes=())


def test_a_reload_keeps_the_numbers_of_streams_and_the_history_reads_back(load, reload, record):
    first = load()
    second = reload(first, PLANT.replace(HEAT, DOOR).replace("x + 1", "x + 2"), 120)
    third = reload(second, PLANT.replace("results: out", "expire: 5"), 300)
    assert [own.is_retired for own in second.workloads.values()] == [True, False, False]
    assert list(third.workloads) == ["heat", "load", "door"]
    assert [own.is_retired for own in third.workloads.values()] == [False, False, True]
    assert not second.workloads["heat"].topics and third.turns == [120, 300]
    back = load_to_resume(record(third))
    assert without_notes(back) == without_notes(third)
    assert dump_scenario(load_recorded(record(third))) == dump_scenario(third)
    for slot, then in [(0, first), (119, first), (120, second), (299, second)]:
        assert without_notes(back.at(slot)) == without_notes(then)
    assert "earlier" not in dump_scenario(first) and "retired" not in dump_scenario(first)


def test_an_earlier_edition_keeps_its_replayed_arrivals_and_its_measured_rows(
    load, reload, record, tmp_path
):
    (tmp_path / "sizes.csv").write_text("kB\n1\n2\n3\n")
    plain = PLANT.replace("{constant: 20/s}", "{file: x.csv, column: y}")
    sized = plain.replace(
        "size: 1kB, topic: t", "size: {file: sizes.csv, column: kB, unit: kB}, topic: t"
    )
    first = load(sized, {"slots": 5})
    path = record(reload(first, plain, 3))
    (tmp_path / "sizes.csv").unlink()
    then = load_to_resume(path).at(0)
    assert then.model == first.model and list(arrivals(then)) == list(arrivals(first))


def test_a_resumed_run_needs_no_plug_in_that_a_reload_has_replaced(load, reload, record):
    path = record(reload(load(), PLANT.replace("t - limit", "t + limit")))
    path.write_text(path.read_text().replace('formula: "t - limit"', "op: gone"))
    assert "gone" in dump_scenario(load_to_resume(path))


@pytest.mark.parametrize(
    "text",
    [
        PLANT,
        "name: other\n" + PLANT,
        PLANT.replace(HEAT + LOAD, LOAD + HEAT),
        PLANT.replace("10Mbit/s]]}", "10000kbit/s]], positions: {a: [0, 1]}}"),
    ],
)
def test_a_scenario_that_means_the_same_is_no_reload(load, reload, text):
    old = load(PLANT, {"seed": 7, "slots": 900, "warmup": 10})
    old = with_events(old, [DownEvent(5, "a", True, by="hand")])
    assert reload(old, text) is old


def test_a_reload_keeps_injected_events_and_what_flags_gave_the_run(load, reload):
    old = with_events(load(PLANT, {"seed": 7, "slots": 900}), [RateEvent(5, "load", 0, by="hand")])
    new = reload(old, PLANT.replace("t - limit", "t + limit"))
    assert (new.model.events, new.model.seed, new.slots) == (old.model.events, 7, 900)
    assert new.workloads["load"] == old.workloads["load"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("[a, b, 10Mbit/s]", "[a, b, 5Mbit/s]", r"topology.links.0.* use `headrace runs event`"),
        (
            "b: 1x",
            "b: 2x",
            r'compute.b: the run has "1x", .* "2x". .*runs event.* again with --set',
        ),
        (
            "slot: 10ms",
            "slot: 10ms\nseed: 4",
            "seed: the run has 1, and a reload cannot make that 4",
        ),
        ("slot: 10ms", "slot: 10ms\nslots: 40", "slots: the run has nothing"),
        ("slot: 10ms", "slot: 10ms\npolicy: biased", "policy.name: the run has planned"),
        ("slot: 10ms", "slot: 10ms\nevents: [{at: 1s, node: a, down: true}]", "events.0: the run"),
        ("results: out", "results: out, keep: 7d", "live.keep: the run has nothing"),
        ("20/s", "30/s", r"streams.load.arrivals.constant: .* To change a rate, use"),
        ("column: x", "column: y", "streams.load.sources: a stream with `arrivals` keeps"),
        ("    arrivals:", "    copies: 2\n    arrivals:", r"streams.load.\w+"),
        (LOAD, "", '"load" is missing, and only a live stream can be removed'),
        (LOAD, LOAD + LOAD.replace("load", "more"), "streams.more: only a live stream can be"),
        (HEAT, LOAD.replace("load", "heat"), "streams.heat.arrivals: the run has nothing"),
        ("formula: t - limit", "op: nope", r'streams.heat.operation.op: no operation "nope"'),
        ("topic: t}", "topic: t, decoder: nope}", r"streams.heat.sources.t.decoder: no decoder"),
        ("live: {results: out}\nstreams:\n" + HEAT, "streams:\n", "it is not live, and the run is"),
    ],
)
def test_a_change_that_a_run_cannot_take_is_refused_with_its_key(load, reload, old, new, cause):
    with pytest.raises(InputError, match=f"^the new scenario: .*{cause}"):
        reload(load(), PLANT.replace(old, new))


def test_a_bad_file_is_refused_with_its_own_line(load, reload):
    with pytest.raises(InputError, match=r"plant.yaml:10: streams.heat.operation.formula"):
        reload(load(), PLANT.replace("t - limit", "t - limt"))


def test_a_run_takes_no_first_topic_and_no_stream_that_its_policy_cannot_run(load, reload):
    paced = PLANT.replace(HEAT, "").replace("results: out", "pace: 0")
    with pytest.raises(InputError, match="the run began without a topic"):
        reload(load(paced), PLANT)
    with pytest.raises(InputError, match="only a live run can be reloaded"):
        reload(load(paced, {"live": None}), paced)
    assert reload(load(paced), paced.replace("x + 1", "x")).slots == load(paced).slots
    old = load("policy: pi3\n" + PLANT)
    forked = load(PLANT.replace("destination: c\n  load", "destination: [a, c]\n  load"))
    forked = replace(forked, model=replace(forked.model, policy=old.model.policy))
    with pytest.raises(InputError, match=r"the run's policy cannot take it: .*pi3"):
        revised(old, forked, 5)


def test_a_new_run_of_a_recording_with_topics_is_one_of_its_last_edition(load, reload, record):
    events = [RateEvent(5, "load", 0, by="reload"), DownEvent(7, "a", True, by="hand")]
    events.append(DownEvent(9, "b", True, by="silence"))
    run = reload(with_events(load(), events), last := PLANT.replace(HEAT, DOOR))
    again = load_scenario(record(run))
    assert list(again.workloads) == ["load", "door"] and not again.earlier
    assert again.model.events == (DownEvent(7, "a", True),) and not again.turns
    assert again.workloads == load(last).workloads
    assert revised(run, read_revision(record(run)), 200) is run


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('until: "120slots"', "until: 900", "earlier.0.until: the oldest must come first"),
        ("      heat:", "      cold:", "earlier.0.streams: the streams that follow must begin"),
        ("\n  load:", "\n  load:\n    copies: 2", "earlier.1.streams.load: what drives a scripted"),
        ("\nearlier:", "\nevents_:", "unknown key"),
    ],
)
def test_a_history_that_no_reloads_could_make_is_refused(load, reload, record, old, new, cause):
    path = record(reload(reload(load(), PLANT + DOOR), PLANT, 300))
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=cause):
        load_recorded(path)


def test_only_a_reload_retires_a_stream(load):
    with pytest.raises(InputError, match=r"plant.yaml:\d+: streams.heat.retired: only a reload"):
        load(PLANT.replace("  heat:\n", "  heat:\n    retired: true\n"))


@pytest.mark.parametrize(
    ("text", "event"),
    [
        ("{link: [b, a], down: true}", LinkDownEvent(0, "a", "b", True)),
        (
            "{link: [a, b], capacity: 1Mbit/s, latency: 20ms}",
            LinkEvent(0, "a", "b", 10_000, None, 2),
        ),
        ("node: b\ncompute: 0.5x", ComputeEvent(0, "b", 0.5)),
        ("{stream: load, rate: 50/s}", RateEvent(0, "load", 0.5)),
    ],
)
def test_a_typed_event_has_the_units_of_the_run(load, record, tmp_path, text, event):
    assert read_event(load_recorded(record(load())), text, tmp_path) == event


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{at: 5, node: a, down: true}", "at: it acts from the run's next slot"),
        ("{by: silence, node: a, down: true}", "by: the run records that itself"),
        ("down", "expected one event"),
        ("", ""),
        ("{node: a, down: true", ""),
        ("{link: [a, c], down: true}", 'link: no link between "a" and "c" in the run\'s topology'),
        ("{node: z, down: true}", 'node: no node "z"'),
        ("{link: [a, b], capacity: 5}", "capacity: this has no unit, and the run's topology has"),
        ("{stream: load, rate: 5}", "rate: .* 5/s or 5/slot"),
        ("{stream: heat, rate: 5/s}", "is live, so it has no rate"),
    ],
)
def test_a_bad_event_is_refused_with_its_cause(load, tmp_path, text, cause):
    with pytest.raises(InputError, match=f"^the event: .*{cause}"):
        read_event(load(), text, tmp_path)


def test_injected_events_are_recorded_in_order_and_read_no_file(load, record, tmp_path):
    (tmp_path / "trace.csv").write_text("r\n1\n2\n")
    old = load(
        "events: [{at: 7slots, node: a, down: true}, {at: 9slots, node: c, down: true}]\n" + PLANT
    )
    text = "{link: [a, b], capacity: {file: trace.csv, column: r, unit: Mbit/s, every: 1s}}"
    trace = replace(read_event(old, text, tmp_path), at=7, by="hand")
    (tmp_path / "trace.csv").unlink()
    new = with_events(old, [trace])
    assert new.model.events == (old.model.events[0], trace, old.model.events[1])
    assert load_recorded(record(new)).model == new.model


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        ([ComputeEvent(1, "a", 1)], "is not under `compute`"),
        ([RateEvent(1, "gone", 1)], 'no stream "gone"'),
        ([LinkEvent(1, "a", "b", 1e-11)], "too far apart to be counted exactly"),
        ([DownEvent(1, "a", True)] * 10_001, "at most 10,000 events"),
    ],
)
def test_an_event_that_would_not_load_again_is_refused(load, events, cause):
    with pytest.raises(InputError, match=cause):
        with_events(load(), events)
