"""A Hypothesis strategy for small scenarios with drawn work, filters, batches and buffers."""

from copy import deepcopy

from hypothesis import strategies as st

from tests.strategies import scenarios

FULL_SUPPORT = ("pi3-bar", "biased", "planned", "static")

_AMOUNTS = st.sampled_from(
    [
        1,
        0.5,
        {"exponential": 1},
        {"exponential": 0.3},
        {"lognormal": 2, "cv": 0.8},
        {"levels": [0.5, 6], "chances": [0.9, 0.1]},
    ]
)
_PASSES = st.sampled_from([0.3, 0.8, {"when": "value > 40", "share": 0.5}])
_BATCHES = st.sampled_from([{"max": 3}, {"max": 8, "each": 0.25}, {"max": 1, "each": 0.5}])


@st.composite
def workloads(draw, policies=(*FULL_SUPPORT, "pi3"), *, events=True, slots=(5, 40)):
    """One of `scenarios`, with any mix of the features of a real workload."""
    keys = deepcopy(draw(scenarios(policies, events=events, slots=slots)))
    uses = draw(st.sets(st.sampled_from(sorted(_FEATURES)), min_size=2))
    if keys["policy"]["name"] not in FULL_SUPPORT:
        uses.discard("pass")
    for feature in sorted(uses):
        _FEATURES[feature](draw, keys)
    return keys


def _roots(stream):
    operation = stream.get("operation")
    return operation.get("one_of", [operation]) if operation else []


def _stages(stage):
    yield stage
    for operand in stage["of"]:
        if isinstance(operand, dict):
            yield from _stages(operand)


def _all_stages(keys):
    roots = (root for stream in keys["streams"].values() for root in _roots(stream))
    return [stage for root in roots for stage in _stages(root)]


def _sizes(draw, keys):
    for stream in keys["streams"].values():
        for name, node in stream["sources"].items():
            stream["sources"][name] = {"node": node, "size": draw(_AMOUNTS)}
        result = draw(_AMOUNTS)
        for root in _roots(stream):
            for stage in _stages(root):
                stage["size"] = result if stage is root else draw(_AMOUNTS)


def _costs(draw, keys):
    for stage in _all_stages(keys):
        stage["cost"] = draw(_AMOUNTS)


def _filters(draw, keys):
    for stream in keys["streams"].values():
        passing = draw(_PASSES)
        for root in _roots(stream):
            draw(st.sampled_from(list(_stages(root))[::-1]))["pass"] = passing


def _batches(draw, keys):
    for stage in _all_stages(keys):
        stage["batch"] = draw(_BATCHES)


def _buffers(draw, keys):
    nodes = sorted({end for link in keys["topology"]["links"] for end in link[:2]})
    lengths = st.integers(1, 4)
    keys["buffer"] = draw(lengths | st.dictionaries(st.sampled_from(nodes), lengths, min_size=1))


def _cpu_buffers(draw, keys):
    for node, speed in keys["compute"].items():
        keys["compute"][node] = {
            "speed": speed / 2,
            "cores": draw(st.integers(1, 2)),
            "buffer": draw(st.integers(1, 4)),
        }


def _deadlines(draw, keys):
    for stream in keys["streams"].values():
        if draw(st.integers(0, 3)):
            stream |= {"deadline": draw(st.integers(1, 12)), "late": "drop"}


def _changing_links(draw, keys):
    pairs = st.sampled_from([link[:2] for link in keys["topology"]["links"]])
    change = st.fixed_dictionaries(
        {"at": st.integers(0, keys["slots"]), "link": pairs, "latency": st.sampled_from([0, 1, 6])},
        optional={"loss": st.sampled_from([0, 0.4])},
    )
    keys["topology"]["latency"] = draw(st.sampled_from([0, 3]))
    keys["events"] += draw(st.lists(change, min_size=1, max_size=4))


def _radio(draw, keys):
    keys["channels"] = {"air": {"interference": "node"}}
    keys["topology"]["channel"] = "air"


_FEATURES = {
    "sizes": _sizes,
    "costs": _costs,
    "pass": _filters,
    "batch": _batches,
    "buffer": _buffers,
    "cpu-buffer": _cpu_buffers,
    "late": _deadlines,
    "links": _changing_links,
    "radio": _radio,
}
