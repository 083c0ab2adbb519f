"""The loader, the recording and the schema describe one format."""

import json
from contextlib import suppress
from copy import deepcopy
from itertools import islice, pairwise

import jsonschema
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ruamel.yaml import YAML

from headrace.core.errors import InputError
from headrace.scenario import (
    assembly,
    build_scenario,
    channels,
    dump_scenario,
    events,
    link_keys,
    load_recorded,
    load_scenario,
    sources,
    streams,
    topology_section,
    trees,
)
from headrace.scenario.arrivals import arrivals
from headrace.scenario.bundled import bundled_scenarios
from tests.support import GRID, headrace


@pytest.fixture(scope="module")
def schema():
    return json.loads(headrace("schema").stdout)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("format") / "scenario.yaml"


def parsed(text):
    """As an editor sees it: JSON, so with text for keys."""
    return json.loads(json.dumps(YAML(typ="safe", pure=True).load(text)))


def test_the_schema_has_exactly_the_loaders_keys(schema):
    jsonschema.Draft7Validator.check_schema(schema)
    parts = {"top": schema, **schema["definitions"]}
    assert {n: set(part["properties"]) for n, part in parts.items() if "properties" in part} == {
        "top": set(assembly.KEYS),
        "topology": set(topology_section.KEYS) - {"graph"},  # only a program can give one
        "stream": set(streams.KEYS),
        "source": set(streams.SOURCE_KEYS),
        "window": set(sources.WINDOW_KEYS),
        "match": set(streams.MATCH_KEYS),
        "publish": set(streams.PUBLISH_KEYS),
        "arrivals": set(streams.ARRIVAL_KEYS),
        "bursts": set(streams.BURST_KEYS),
        "stage": set(trees.KEYS),
        "event": set(events.KEYS),
        "policy": set(assembly.POLICY_KEYS),
        "live": set(assembly.LIVE_KEYS),
        "channel": set(channels.KEYS),
        "random": set(topology_section.RANDOM_KEYS),
        "cpu": set(assembly.CPU_KEYS),
        "link": {"ends", *link_keys.LINK_KEYS},
        "fading": set(link_keys.FADING_KEYS),
        "from": set(link_keys.FROM_KEYS),
    }


@pytest.mark.parametrize("name", bundled_scenarios())
def test_every_example_and_its_recording_fit_the_schema(schema, name):
    for text in (bundled_scenarios()[name].read_text(), dump_scenario(load_scenario(name))):
        jsonschema.Draft7Validator(schema).validate(parsed(text))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("slots", "slot"),
        ("y: 5", "y: -5"),
        ("0.01", "2"),
        ("poisson: 6", "poisson: 6, constant: 1"),
    ],
)
def test_the_schema_refuses_what_the_loader_refuses(schema, old, new):
    mapping = parsed(GRID.read_text().replace(old, new))
    assert not jsonschema.Draft7Validator(schema).is_valid(mapping)
    with pytest.raises(InputError):
        build_scenario(mapping)


AWKWARD = ["007", "1.10", "NO", "true", "null", "~", "<<", "a: b", " x ", "\u2028", "😀", "\\", '"']
letters = st.characters(exclude_categories=["Cc", "Cs"], exclude_characters="/@")
names = st.sampled_from(AWKWARD) | st.text(letters, min_size=1, max_size=5)
rates = st.floats(0, 100)


@st.composite
def scenarios(draw):
    lonely, *nodes = draw(st.lists(names, min_size=3, max_size=5, unique=True))
    a, b = draw(
        st.lists(names.filter(lambda n: n != "result"), min_size=2, max_size=2, unique=True)
    )
    node, name = st.sampled_from(nodes), draw(names)
    tree = {"op": "max", "cost": 2, "of": [b, {"op": "sum", "of": [a]}]}
    stream = {
        "sources": {a: draw(node), b: draw(node)},
        "operation": draw(st.sampled_from(["join", tree, {"one_of": [tree, "min", tree]}])),
        "destination": draw(node),
        "arrivals": {draw(st.sampled_from(["poisson", "constant", "bursts"])): draw(rates)},
    }
    live = {"sources": {a: {"node": nodes[0], "topic": "t", "key": b}}, "destination": nodes[1]}
    return {
        "topology": {
            "nodes": [lonely, *nodes],
            "links": [list(pair) for pair in pairwise(nodes)],
            "capacity": draw(st.integers(1, 9)),
            "positions": {lonely: [draw(st.floats(-1e20, 1e20)), 0]},
        },
        "compute": {nodes[0]: 1},
        "streams": {name: stream, **({f"{name}2": live} if draw(st.booleans()) else {})},
        "policy": {"name": "pi3-bar", "threshold": draw(st.none() | st.integers(0, 9))},
        "events": [
            {"at": draw(st.integers(0, 9)), "stream": name, "rate": draw(rates)},
            {"at": 3, "link": nodes[1::-1], "capacity": 0},
            {"at": 3, "node": lonely, "down": True},
            {"at": 1, "node": nodes[0], "compute": 3},
        ],
        "slots": 10,
    }


@given(scenarios())
def test_a_recording_reads_back_equal_and_fits_the_schema(schema, path, mapping):
    scenario = build_scenario(mapping)
    path.write_text(dump_scenario(scenario), encoding="utf-8")
    assert load_recorded(path) == load_scenario(path) == scenario
    jsonschema.Draft7Validator(schema).validate(parsed(path.read_text(encoding="utf-8")))


def places(value):
    for key in value if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


keys = st.sampled_from(
    [*streams.SOURCE_KEYS, *streams.ARRIVAL_KEYS, *topology_section.KEYS, *trees.KEYS]
)
junk = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3) | names,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(keys, inner, max_size=2),
    max_leaves=4,
)


@settings(max_examples=200)
@given(scenarios(), junk, st.integers(0))
def test_any_value_anywhere_is_either_refused_or_can_be_fed(mapping, value, position):
    mapping = deepcopy(mapping)
    found = list(places(mapping))
    parent, key = found[position % len(found)]
    parent[key] = value
    try:
        scenario = build_scenario(mapping)
    except InputError:
        return
    assert all(batch.count >= 0 for batches in islice(arrivals(scenario), 9) for batch in batches)


PIECES = [
    *"[]{}:,-?&*!|>'\"%#\\\t\n\n \0é",
    ": ",
    "<<: ",
    "&a ",
    "*a",
    "%YAML 1.3\n",
    "\\U9",
    "--- ",
]


@settings(max_examples=200)
@given(st.lists(st.sampled_from(PIECES), max_size=6).map("".join), st.integers(0), st.binary())
def test_any_damage_to_a_file_raises_no_error_but_ours(path, insert, position, noise):
    text = GRID.read_text()
    cut = position % len(text)
    for content in ((text[:cut] + insert + text[cut:]).encode(), insert.encode(), noise):
        path.write_bytes(content)
        with suppress(InputError):
            assert load_scenario(path).model.streams
