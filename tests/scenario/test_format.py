"""The loader, the recording and the schema describe one format."""

import json
import re
from contextlib import suppress
from copy import deepcopy
from fractions import Fraction
from itertools import islice, pairwise
from pathlib import Path
from typing import Annotated

import jsonschema
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import Meta
from ruamel.yaml import YAML

from headrace.core.errors import InputError
from headrace.scenario import build_scenario, dump_scenario, load_recorded, load_scenario
from headrace.scenario.arrivals import arrivals
from headrace.scenario.bundled import bundled_scenarios
from headrace.scenario.document import Origin
from headrace.scenario.fields import Field
from headrace.scenario.forms import Section, Surroundings, sections
from headrace.scenario.quantities import Quantities
from headrace.scenario.schema import scenario_schema, schema_of
from headrace.scenario.value_forms import Name, SlotsFromOne
from headrace.scenario.yaml_reader import parse_yaml
from tests.support import GRID, ROOT, headrace


@pytest.fixture(scope="module")
def schema():
    return json.loads(headrace("schema").stdout)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("format") / "scenario.yaml"


def parsed(text):
    """As an editor sees it: JSON, so with text for keys."""
    return json.loads(json.dumps(YAML(typ="safe", pure=True).load(text)))


class Buffer(Section):
    SHORT_FOR = ("packets",)

    packets: Annotated[int, Meta(ge=1, le=9)]
    patience: SlotsFromOne = 1
    """How long a packet
    may wait."""


class Gateway(Section):
    name: Name
    buffer: Buffer | None = None


def test_a_key_is_read_recorded_described_and_suggested_from_its_field_alone():
    form, around = sections(Gateway), Surroundings(Quantities(Fraction(1, 100)))

    def read(text):
        return form.read(Field(parse_yaml(text, Origin("g.yaml", Path()))), around)

    patient = read("name: 007\nbuffer: {packets: 3, patience: 2s}")
    assert patient == Gateway("007", Buffer(3, 200))
    units = around.quantities.units
    assert form.write(patient, units)["buffer"] == {"packets": 3, "patience": "200slots"}
    assert form.write(read("name: a\nbuffer: 3"), units) == {"name": "a", "buffer": 3}
    with pytest.raises(InputError, match=r'g.yaml:2: buffer.patients: .* mean "patience"'):
        read("name: a\nbuffer: {packets: 3, patients: 2s}")
    described = schema_of(Gateway)
    assert "How long a packet may wait." in json.dumps(described)
    validator = jsonschema.Draft7Validator(described)
    fits = [validator.is_valid({"name": "a", "buffer": n}) for n in (3, {"packets": 3}, 10, {})]
    assert fits == [True, True, False, False]


def keys_in(schema):
    shapes = [shape for own in schema["definitions"].values() for shape in own["anyOf"]]
    return sorted({key for shape in [schema, *shapes] for key in shape.get("properties", ())})


def test_the_schema_is_sound_and_the_manual_names_each_of_its_keys(schema):
    jsonschema.Draft7Validator.check_schema(schema)
    manual = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
    named = set(re.findall(r"(?<=`)\w+(?=`)|\w+(?=:)", manual))
    assert set(keys_in(schema)) <= named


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


keys = st.sampled_from(keys_in(scenario_schema()))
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
