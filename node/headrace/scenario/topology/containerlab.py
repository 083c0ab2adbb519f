"""A containerlab topology: its nodes, and the links that join two of them.

Nothing that it names is opened, and neither templates nor variables are expanded.
"""

import re
from functools import partial
from pathlib import Path

from headrace.scenario.document import Origin
from headrace.scenario.fields import Field
from headrace.scenario.topology.draft import Draft, number
from headrace.scenario.yaml_reader import parse_yaml
from headrace.text import counted

_OUTSIDE = ("host", "mgmt-net", "macvlan")
"""Stand in for a node where a link leaves the lab."""
_TEMPLATE = re.compile(r"\{\{-?\s*+(?:range|if|template|\$\w+\s*+:=)|: ++\{\{")


def is_containerlab(start: str) -> bool:
    """A scenario has a `topology` too, with `nodes` and `links`, but with none of these keys."""
    has = partial(re.search, string=start, flags=re.MULTILINE)
    is_a_lab = has(r"^topology:") and has(r"\b(?:endpoints|kinds?|image)\W?:")
    return bool(is_a_lab) and not has(r"^streams:")


def read_containerlab(text: str, draft: Draft) -> None:
    if found := _TEMPLATE.search(text):
        cause = "this is a containerlab template. Give the file that is rendered from it."
        raise draft.error(text.count("\n", 0, found.start()) + 1, cause)
    document = Field(parse_yaml(text, Origin(draft.origin, Path())))
    topology = _keys(_keys(document).get("topology"))
    if "nodes" not in topology:
        raise draft.error(None, "a containerlab file needs `nodes` under `topology`")
    for name, node in topology["nodes"].pairs("a mapping of the nodes by name").items():
        labels = _scalars(_keys(node).get("labels"), draft)
        draft.add_node(name, _place(labels), node.entry.line)
    draft.directed = False  # each link of a lab is a cable of its own
    outward = 0
    for link in topology["links"].items() if "links" in topology else ():
        keys = _keys(link)
        if (ends := _ends(link, draft)) is None:
            outward += 1
            continue
        attributes = _scalars(keys.get("labels"), draft) | _scalars(keys.get("vars"), draft)
        draft.add_edge(*ends, attributes, link.entry.line)
    if outward:
        draft.notes.append(f"Left out {counted(outward, 'link')} to the outside of the lab.")


def _keys(field: Field | None) -> dict[str, Field]:
    """Those that have a value. A node, for one, need not have any."""
    pairs = field.pairs() if field and field.entry.value is not None else {}
    return {key: inner for key, inner in pairs.items() if inner.entry.value is not None}


def _scalars(field: Field | None, draft: Draft) -> dict[str, object]:
    keys = _keys(field)
    draft.admit(3 + len(keys), field.entry.line if field else None, siblings=len(keys))
    return {key: inner.entry.text for key, inner in keys.items() if inner.entry.text}


def _place(labels: dict[str, object]) -> dict[str, object]:
    """As containerlab's editor keeps it, with y pointing down."""
    down = number(labels.get("graph-posY"))
    return {
        "lon": labels.get("graph-geoCoordinateLng"),
        "lat": labels.get("graph-geoCoordinateLat"),
        "x": labels.get("graph-posX"),
        "y": None if down is None else -down,
    }


def _ends(link: Field, draft: Draft) -> tuple[str, str] | None:
    """None for a link with only one end in the lab."""
    keys = _keys(link)
    if "endpoints" not in keys:
        if "endpoint" in keys:
            return None
        raise link.error('the key "endpoints" is missing')
    shape = 'two endpoints, as in ["leaf:eth1", "spine:eth1"]'
    if len(endpoints := keys["endpoints"].items(shape)) != 2:
        raise keys["endpoints"].expected(shape)
    a, b = map(_node_of, endpoints)
    return None if any(end in _OUTSIDE and end not in draft.nodes for end in (a, b)) else (a, b)


def _node_of(endpoint: Field) -> str:
    if not endpoint.is_mapping:
        return endpoint.text("NODE:INTERFACE").partition(":")[0]
    if (node := _keys(endpoint).get("node")) is None:
        raise endpoint.error('the key "node" is missing')
    return node.text()
