"""The keys for drawn work, filters, batches, buffers and hard deadlines."""

import json

import jsonschema
import pytest

import headrace as api
from headrace.core.amounts import Exponential, Levels, Lognormal
from headrace.core.errors import InputError
from headrace.core.model import Buffer, LinkEvent
from headrace.scenario import dump_scenario, load_recorded, load_scenario
from headrace.scenario.loading import check_default_policy
from headrace.scenario.recording import as_mapping
from headrace.scenario.schema import scenario_schema

TIMED = """\
slot: 2ms
topology: {links: [[a, b, 10Mbit/s]]}
compute: {b: {speed: 1x, cores: 2}}
streams:
  s:
    sources: {x: {node: a, size: 1kB}}
    operation: {op: sum, cost: 4ms, size: 10B}
    destination: b
    arrivals: {poisson: 100/s}
slots: 1s
"""
PLAIN = """\
topology: {links: [[a, b, 5]]}
compute: {b: 2}
streams:
  s:
    sources: {x: a}
    operation: {op: sum, pass: 0.5}
    destination: b
    arrivals: {poisson: 1}
slots: 100
"""
SIZE, STAGE = "streams.s.sources.x.size", "streams.s.operation"


@pytest.fixture
def load(tmp_path):
    def loaded(overrides=None, text=TIMED):
        (file := tmp_path / "site.yaml").write_text(text)
        return load_scenario(file, overrides)

    return loaded


def size(model):
    return model.streams[0].sizes["x"]


def stage(*names):
    return lambda model: tuple(getattr(model.streams[0].trees[0][0], name) for name in names)


@pytest.mark.parametrize(
    ("overrides", "part", "expected"),
    [
        ({SIZE: {"levels": ["1kB", "3kB"]}}, size, Levels((8000, 24000), (0.5, 0.5))),
        ({SIZE: {"levels": ["1kB", "3kB"], "chances": [0, "100%"]}}, size, 24000),
        ({SIZE: {"lognormal": "1kB", "cv": 0.6}}, size, Lognormal(8000, 0.6)),
        ({SIZE: {"lognormal": "1kB", "cv": 0}}, size, 8000),
        ({f"{STAGE}.cost": {"exponential": "1ms"}}, stage("cost"), (Exponential(0.5),)),
        ({f"{STAGE}.pass": "20%"}, stage("share", "when"), (0.2, None)),
        (
            {f"{STAGE}.pass": 1, f"{STAGE}.pass.when": "value > 5"},
            stage("share", "when"),
            (1, "value > 5"),
        ),
        ({f"{STAGE}.batch": 8, f"{STAGE}.batch.each": "1ms"}, stage("batch", "each"), (8, 0.5)),
        ({f"{STAGE}.batch": {"max": 1, "each": "1ms"}}, stage("batch", "each"), (1, 0.5)),
        ({"buffer": 3}, lambda model: model.buffers, {"a": Buffer(3), "b": Buffer(3)}),
        ({"buffer.a": "1MB"}, lambda model: model.buffers, {"a": Buffer(8 * 10**6, True)}),
        ({"compute.b.buffer": 5}, lambda model: model.cpu_buffers, {"b": 5}),
        (
            {"streams.s.late": "drop", "streams.s.deadline": "1s"},
            lambda m: m.streams[0].lifetime,
            500,
        ),
        (
            {"events": [{"at": "1s", "link": ["b", "a"], "latency": "0ms", "delivery": 0.75}]},
            lambda model: model.events,
            (LinkEvent(500, "a", "b", latency=0, loss=0.25),),
        ),
    ],
)
def test_each_key_is_set_recorded_and_described(load, tmp_path, overrides, part, expected):
    scenario = load(overrides)
    assert part(scenario.model) == expected
    (file := tmp_path / "scenario.yaml").write_text(dump_scenario(scenario))
    assert load_recorded(file).model == scenario.model
    jsonschema.validate(json.loads(json.dumps(as_mapping(scenario))), scenario_schema())


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (
            "1kB",
            "{levels: [1kB, 2kB], chances: [0.5, 0.4]}",
            ":6: .*chances add up to 0.9, and not",
        ),
        ("1kB", "{levels: [1kB, 2kB], chances: [1]}", ":6: .*a chance for each of the 2 levels"),
        ("1kB", "{levels: [1kB, 0]}", r":6: .*levels\.1: expected a number of more than 0"),
        ("1kB", "{lognormal: 1kB}", ':6: .*the key "cv" is missing'),
        ("1kB", "{exponential: 1kB, cv: 1}", ':6: .*"cv" does not go with "exponential"'),
        ("1kB", "{exponential: 1000}", ":6: .*this has no unit"),
        ("4ms", "{exponential: -4ms}", ":7: .*exponential: expected a time of more than 0"),
        ("10B", "10B, pass: 20", ":7: .*pass: expected a chance from 0 to 1"),
        ("10B", "10B, pass: 0", ":7: .*must let some queries pass"),
        ("10B", "10B, pass: {when: value > 1}", ':7: .*the key "share" is missing'),
        ("10B", "10B, pass: {when: x > 1, share: 1}", r":7: .*pass\.when: .*value"),
        ("10B", "10B, batch: 0", ":7: .*batch: expected a whole number of at least 1"),
        ("10B", "10B, batch: {max: 2, each: -1ms}", ":7: .*each: expected a time of 0 or more"),
        ("slots:", "    late: drop\nslots:", ":10: .*late without a `deadline`"),
        ("slots:", "buffer: 0\nslots:", ":10: buffer: expected a whole number of at least 1"),
        ("slots:", "buffer: 5ms\nslots:", ':10: buffer: the unit "ms" is for a time'),
        ("slots:", "buffer: {c: 1}\nslots:", ':10: buffer.c: no node "c"'),
        ("slots:", "events: [{at: 1s, link: [a, b], loss: 1}]\nslots:", ":10: .*without end"),
    ],
)
def test_a_bad_value_is_refused_with_its_line_and_cause(load, old, new, cause):
    with pytest.raises(InputError, match=rf"site\.yaml{cause}"):
        load(text=TIMED.replace(old, new))


def test_a_filter_under_the_default_policy_is_refused_at_its_own_line(load):
    cause = r"site\.yaml:6: streams\.s\.operation\.pass: pi3 .*`pass`.* only the default"
    with pytest.raises(InputError, match=cause):
        check_default_policy(load(text=PLAIN))


@pytest.mark.parametrize(
    ("overrides", "note"),
    [
        ({"buffer.a": "999B"}, 'no packet of "s/x" fits in that of "a"'),
        ({"buffer.a": "1kB", SIZE: {"levels": ["2kB", "3kB"]}}, 'no packet of "s/x" fits'),
        ({"buffer.b": "5B", "streams.s.destination": "a"}, 'no packet of "s/result" fits'),
        ({"buffer.b": 5}, 'no packet waits for a link at "b"'),
        ({"compute.b.buffer": 1}, "its 2 cores are never all busy"),
        ({"compute.b.buffer": 4, f"{STAGE}.batch": 8}, "a batch of 8 is never full"),
    ],
)
def test_a_buffer_that_cannot_do_what_was_meant_gets_a_note(load, overrides, note):
    [found] = load(overrides).notes
    assert note in found


def test_a_buffer_that_some_packets_fit_gets_no_note(load):
    assert load({"buffer": "1kB", "compute.b.buffer": 2}).notes == ()
    assert load({"buffer.a": "1kB", SIZE: {"exponential": "2kB"}}).notes == ()
    assert load({"buffer": {"a": "1kB", "b": "5B"}}).notes == ()


def test_an_overload_with_buffers_is_said_to_drop_queries(load, tmp_path, caplog):
    api.run(load({"buffer": 5}).change(rate="2000/s"), engine="sim", out=tmp_path / "run")
    assert "Queries will be dropped" in caplog.text


def test_the_video_site_loses_a_few_frames_at_its_gateway_while_the_uplink_fades(tmp_path):
    run = api.run("video-site", engine="sim", out=tmp_path / "run", logs=False)
    [loss] = [own for own in run.summary["losses"] if own["reason"] != "filter"]
    assert (loss["node"], loss["reason"]) == ("gateway", "buffer")
    assert 0.01 < run.summary["dropped"] < 0.05
    roomy = load_scenario("video-site", {"buffer.gateway": "4MB"})
    summary = api.run(roomy, engine="sim", out=tmp_path / "roomy", logs=False).summary
    assert summary["dropped"] == 0
    assert summary["delay"]["p99"] > run.summary["delay"]["p99"]
