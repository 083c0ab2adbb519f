"""A containerlab topology: its nodes, and the links that join two of them.

Nothing that it names is opened, and neither templates nor variables are expanded.
"""

import re
from functools import partial
from pathlib import Path

from headrace.scenario.document import Entry, Origin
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
    topology = _keys(_keys(parse_yaml(text, Origin(draft.origin, Path()))).get("topology"))
    if "nodes" not in topology or not isinstance(topology["nodes"].value, dict):
        raise draft.error(None, "a containerlab file needs its `nodes`, by name, under `topology`")
    for name, node in topology["nodes"].value.items():
        draft.add_node(name, _place(_scalars(_keys(node).get("labels"), draft)), node.line)
    draft.directed = False  # each link of a lab is a cable of its own
    links = topology["links"].value if "links" in topology else []
    if not isinstance(links, list):
        raise draft.error(topology["links"].line, "`links` must be a list")
    for link in links:
        keys = _keys(link)
        if ends := _ends(link, draft):
            attributes = _scalars(keys.get("labels"), draft) | _scalars(keys.get("vars"), draft)
            draft.add_edge(*ends, attributes, link.line)
    if outward := len(links) - len(draft.edges):
        draft.notes.append(f"Left out {counted(outward, 'link')} to the outside of the lab.")


def _keys(entry: Entry | None) -> dict[str, Entry]:
    """Those that have a value. A node, for one, need not have any."""
    pairs = entry.value if entry and isinstance(entry.value, dict) else {}
    return {key: inner for key, inner in pairs.items() if inner.value is not None}


def _scalars(entry: Entry | None, draft: Draft) -> dict[str, object]:
    keys = _keys(entry)
    draft.admit(3 + len(keys), entry.line if entry else None)
    return {key: inner.text for key, inner in keys.items() if inner.text}


def _place(labels: dict[str, object]) -> dict[str, object]:
    """As containerlab's editor keeps it, with y pointing down."""
    down = number(labels.get("graph-posY"))
    return {
        "lon": labels.get("graph-geoCoordinateLng"),
        "lat": labels.get("graph-geoCoordinateLat"),
        "x": labels.get("graph-posX"),
        "y": None if down is None else -down,
    }


def _ends(link: Entry, draft: Draft) -> tuple[str, str] | None:
    """None for a link with only one end in the lab."""
    keys = _keys(link)
    if "endpoint" in keys and "endpoints" not in keys:
        return None
    endpoints = keys["endpoints"].value if "endpoints" in keys else None
    if not isinstance(endpoints, list) or len(endpoints) != 2:
        raise draft.error(link.line, 'expected two `endpoints`, as in ["leaf:eth1", "spine:eth1"]')
    names = [_keys(end).get("node") or end for end in endpoints]
    a, b = ((name.text or "").partition(":")[0] for name in names)
    return None if any(end in _OUTSIDE and end not in draft.nodes for end in (a, b)) else (a, b)
