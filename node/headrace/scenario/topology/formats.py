"""From a file, a TopoHub name or a networkx graph to a draft.

A file's format is told from its content, since file names often mislead.
"""

import codecs
import io
import os
import re
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from headrace.core import limits
from headrace.core.errors import InputError
from headrace.scenario.text_files import START_BYTES, binary_format, encoding_of, existing, opened
from headrace.scenario.topology.containerlab import is_containerlab, read_containerlab
from headrace.scenario.topology.draft import Draft, Meaning
from headrace.scenario.topology.edge_list import read_edge_list
from headrace.scenario.topology.foreign import (
    foreign_binary,
    foreign_xml,
    refuse_foreign_text,
    refuse_sif,
)
from headrace.scenario.topology.gml import read_gml
from headrace.scenario.topology.graphml import GexfReader, GraphmlReader
from headrace.scenario.topology.node_link import read_node_link
from headrace.scenario.topology.sections import read_brite, read_repetita
from headrace.scenario.topology.sndlib import SndlibReader, read_sndlib
from headrace.scenario.topology.xml_elements import Element, ElementReader, read_elements
from headrace.text import quoted, suggestion

Reader = Callable[[str, Draft], None]

_BY_SUFFIX: dict[str, Reader] = {".gml": read_gml, ".json": read_node_link, ".sif": refuse_sif}
_BY_LINE: dict[str, Reader] = {
    r"\?SNDlib native|NODES *+\( *+$": read_sndlib,
    r"Topology: *+\( *+\d++ Nodes": read_brite,
    r"NODES(?: ++\d++)?\s++(?:#.*+\s++)*+label\s++x\s++y": read_repetita,
}
"""By how a line near the top begins."""
_BY_ROOT: dict[str, Callable[[Draft], ElementReader]] = {
    "graphml": GraphmlReader,
    "gexf": GexfReader,
    "network": SndlibReader,
}

_TOPOHUB_GROUPS = ("backbone", "caida", "gabriel", "sndlib", "topozoo")


def draft_of_file(path: Path, origin: str | None = None) -> Draft:
    draft = Draft(origin or str(path))
    text = _text(path, draft)
    name = plain_name(path).lower()
    _reader(text[: 2**16].lstrip(), name, draft)(text, draft)
    if "latencies.intra" in name:  # Rocketfuel's weights.intra looks just the same
        draft.meanings["column3"] = Meaning("latency", "ms")
    return draft


def plain_name(path: Path) -> str:
    """Without the ending of a compressed file."""
    return path.stem if path.suffix.lower() in (".gz", ".bz2", ".xz") else path.name


def _text(path: Path, draft: Draft) -> str:
    with opened(existing(path)) as file:
        content = file.read(limits.TOPOLOGY_BYTES + 1)
    if kind := binary_format(content[:START_BYTES]):
        raise draft.error(None, foreign_binary(kind))
    if len(content) > limits.TOPOLOGY_BYTES:
        cause = f"the file holds over {limits.TOPOLOGY_BYTES // 2**20} MiB, which is the limit"
        raise draft.error(None, cause)
    if (encoding := encoding_of([content])) == "cp1252":
        encoding = _declared_encoding(content[:200]) or encoding
    text = io.TextIOWrapper(io.BytesIO(content), encoding, "replace").read().lstrip("\ufeff")
    if "\0" in text:
        raise draft.error(None, "this is not text. Save the network as GraphML or CSV.")
    if encoding != "utf-8" and (broken := text.find("\ufffd")) >= 0:
        cause = "not text in UTF-8, UTF-16 or Windows-1252. Save it in UTF-8."
        raise draft.error(text.count("\n", 0, broken) + 1, cause)
    if not text or text.isspace():
        raise draft.error(None, "the file is empty")
    return text.removesuffix("\x1a")  # the end-of-file mark of DOS


def _declared_encoding(start: bytes) -> str | None:
    """XML that is not Unicode says what it is instead."""
    found = re.match(
        rb"<\?xml [^>]*encoding=.((?:iso|windows|gb|euc|shift|koi)[\w-]*)", start.lower()
    )
    try:
        return codecs.lookup(found[1].decode()).name if found else None
    except LookupError:
        return None


def _reader(start: str, name: str, draft: Draft) -> Reader:
    if start.startswith("<"):
        return _read_xml
    if re.match(r'\{|\[\s*[\[{"]', start):
        return read_node_link
    if ".clab.y" in name or is_containerlab(start):
        return read_containerlab
    for pattern, reader in _BY_LINE.items():
        if re.search(f"^(?:{pattern})", start, re.MULTILINE):
            return reader
    refuse_foreign_text(start, draft)
    if re.search(r"(?:^|\s)graph\s*+\[", start, re.IGNORECASE):
        return read_gml
    return _BY_SUFFIX.get(Path(name).suffix, read_edge_list)


def _read_xml(text: str, draft: Draft) -> None:
    def reader_for(root: Element) -> ElementReader:
        if root.name not in _BY_ROOT:
            raise draft.error(root.line, foreign_xml(root.name))
        return _BY_ROOT[root.name](draft)

    read_elements(text, draft, reader_for)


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


def draft_of(source: str) -> Draft:
    """`source` is a file or, if there is no such file, may be a TopoHub name."""
    return draft_of_topohub(source) if is_topohub_name(source) else draft_of_file(Path(source))
