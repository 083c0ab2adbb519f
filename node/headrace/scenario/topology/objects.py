"""Networks that are already in Python: networkx graphs, and those of the `topohub` package."""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from headrace.core.errors import InputError, suggestion
from headrace.scenario.topology.draft import Draft, quoted
from headrace.scenario.topology.files import draft_of_file

_TOPOHUB_GROUPS = ("backbone", "caida", "gabriel", "sndlib", "topozoo")


def draft_of_graph(graph: Any) -> Draft:
    """Nodes keep the names that the caller knows them by, whatever labels they carry."""
    draft = Draft("the graph")
    if not all(hasattr(graph, method) for method in ("nodes", "edges", "is_directed")):
        raise draft.error(None, f"expected a networkx graph, not a {type(graph).__name__}")
    draft.directed = graph.is_directed()
    for node, data in graph.nodes(data=True):
        attributes = _plain(data)
        draft.add_node(node, {**attributes, "label": str(node)}, None)
    for a, b, data in graph.edges(data=True):
        draft.add_edge(a, b, _plain(data), None)
    return draft


def _plain(data: dict[object, Any]) -> dict[str, object]:
    """networkx's layouts give numpy arrays."""
    return {
        str(key): value.tolist() if hasattr(value, "tolist") else value
        for key, value in data.items()
    }


def is_topohub_name(source: str) -> bool:
    """Whether `source` is no file, but has the form of `topozoo/Abilene`."""
    group = source.partition("/")[0]
    return group in _TOPOHUB_GROUPS and not os.path.lexists(source)


def draft_of_topohub(name: str) -> Draft:
    return draft_of_file(_topohub_file(name), origin=name)


def _topohub_file(name: str) -> Path:
    """The name is looked up among the package's files, never joined to a path."""
    spec = find_spec("topohub")
    if spec is None or spec.origin is None:
        raise InputError(
            f"the TopoHub network {quoted(name)} needs the topohub package. "
            "Install it with: pip install topohub"
        )
    data = Path(spec.origin).parent / "data"
    files = {
        path.relative_to(data).as_posix().removesuffix(".json"): path
        for path in data.rglob("*.json")
    }
    if name not in files:
        in_a_group = [key for key in files if key.casefold().endswith(f"/{name.casefold()}")]
        hint = suggestion(name, files) if not in_a_group else f' Did you mean "{min(in_a_group)}"?'
        example = ' Names look like "topozoo/Abilene".'
        raise InputError(f"TopoHub has no network {quoted(name)}.{hint or example}")
    return files[name]
