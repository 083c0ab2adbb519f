"""From a file, a TopoHub name or a networkx graph to a draft.

A file's format is told from its content, since file names often mislead. To add a format, write a
`Reader` that fills a `Draft`, and recognise the format here.
"""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from headrace.core import limits
from headrace.core.errors import InputError
from headrace.scenario.text_files import decoded, existing, opened
from headrace.scenario.topology.containerlab import is_containerlab, read_containerlab
from headrace.scenario.topology.draft import Draft, Meaning
from headrace.scenario.topology.edge_list import read_edge_list
from headrace.scenario.topology.gml import read_gml
from headrace.scenario.topology.graphml import read_gexf, read_graphml
from headrace.scenario.topology.node_link import read_node_link
from headrace.scenario.topology.sections import (
    is_inet,
    read_brite,
    read_inet,
    read_rdma,
    read_repetita,
)
from headrace.scenario.topology.sndlib import read_sndlib, read_sndlib_xml
from headrace.scenario.topology.xml_parts import line_of, xml_parts
from headrace.text import quoted, suggestion

Reader = Callable[[str, Draft], None]

_AS_CSV = 'Write its links as CSV, with the columns "source" and "target".'
_AS_GRAPHML = "Export the network as GraphML."


def _refusing(format: str, advice: str) -> Reader:
    def refuse(text: str, draft: Draft) -> None:
        raise draft.error(None, f"this looks like {format}. {advice}")

    return refuse


_SIF = _refusing("Cytoscape SIF", _AS_CSV)
_BY_LINE: dict[str, Reader] = {
    r"\?SNDlib native|NODES *+\( *+$": read_sndlib,
    r"Topology: *+\( *+\d++ Nodes": read_brite,
    r"NODES(?: ++\d++)?\s++(?:#.*+\s++)*+label\s++x\s++y": read_repetita,
    r"\A(?:#.*+\s++)*+(?:[0-9]{1,9}[ \t]++){2}[0-9]{1,9}[ \t]*+\n(?:[\d \t]*+\n)++"
    r"\s*+\d++\s++\d++\s++[\d.]++[kKMGT]?(?:bps|b/s)\s": read_rdma,
    r"(?:strict )?(?:di)?graph\b[^\n\[{]{0,200}\s?\{": _refusing(
        "Graphviz DOT", "Convert it with Graphviz: gv2gml FILE -o OUT.gml"
    ),
    r"(?i:\*vertices)\b": _refusing(
        "Pajek", "Convert it with networkx: write_edgelist(read_pajek(FILE), OUT, delimiter=';')."
    ),
    r"\A\S++[ \t]++(?:p[pd]|interacts\S*+)[ \t]++\S": _SIF,
    r"-?\d++ @\S[^\n]{0,200}?\(\d++\)[^\n]{0,20}->": _refusing(
        "a Rocketfuel router map (cch)", "Give Rocketfuel's latencies.intra or weights.intra."
    ),
    r"\A(?:\d++ [^\d\s].*+\n)++# *+\n\d++ \d++\b": _refusing("Trivial Graph Format", _AS_GRAPHML),
    r"p (?:edge|col|sp|max|min) ++\d++ ++\d++ *+\n(?:[cn]\b.*+\n)*+[ea] ": _refusing(
        "DIMACS", 'Keep the lines that begin with "e" or "a", without that letter.'
    ),
    r"set ns_? \[new Simulator|\$ns_? (?:du|sim)plex-link": _refusing("an ns-2 script", _AS_CSV),
    r"(?:from|import) mininet\b": _refusing("a Mininet script", _AS_CSV),
    r"topology:": _refusing(
        "a scenario", "Give the file that its `topology` names, or run it with `headrace run`."
    ),
    r"(?:nodes|links|edges): *+(?:\n *+- |\n ++\S|\[)": _refusing("YAML", _AS_CSV),
    r"\A[(\[][^\s,()\[\]]++, ?[^\n()\[\]]++[)\]],?$": _refusing("edges in brackets", _AS_CSV),
    r"(?i:(?:.*?\s)?graph\s*+\[)": read_gml,
}
"""By how a line near the top begins. Those that are refused might else pass for edge lists."""
_BY_SUFFIX: dict[str, Reader] = {".gml": read_gml, ".json": read_node_link, ".sif": _SIF}
_BY_ROOT = {"graphml": read_graphml, "gexf": read_gexf, "network": read_sndlib_xml}
_FENCE = re.compile(r"^```.*", re.MULTILINE)
"""Around a file that was copied from Markdown."""
_DECLARED = re.compile(
    rb"<\?xml [^>]*encoding=.(?!iso-8859-1\b|windows-1252)((?:iso|windows|gb|euc|shift|koi)[\w-]*)"
)
"""An encoding that XML declares, and that is not among those of other text."""

_TOPOHUB_GROUPS = ("backbone", "caida", "gabriel", "sndlib", "topozoo")


def draft_of_file(path: Path, origin: str | None = None) -> Draft:
    draft = Draft(origin or str(path))
    text = _text(path, draft)
    name = plain_name(path).lower()
    _reader(text, name, draft)(text, draft)
    if "latencies.intra" in name:  # Rocketfuel's weights.intra looks just the same
        draft.meanings["column3"] = Meaning("latency", "ms")
    return draft


def plain_name(path: Path) -> str:
    """Without the ending of a compressed file."""
    return path.stem if path.suffix.lower() in (".gz", ".bz2", ".xz") else path.name


def _text(path: Path, draft: Draft) -> str:
    with opened(existing(path)) as file:
        content = file.read(limits.TOPOLOGY_BYTES + 1)
    if len(content) > limits.TOPOLOGY_BYTES:
        cause = f"the file holds over {limits.TOPOLOGY_BYTES // 2**20} MiB, which is the limit"
        raise draft.error(None, cause)
    if content.startswith(b"PK\x03\x04"):
        cause = f"this is a workbook or a zip archive. {_AS_CSV} An archive must be unpacked."
        raise draft.error(None, cause)
    if declared := _DECLARED.match(content[:200].lower()):
        with suppress(LookupError, UnicodeError):
            content = content.decode(declared[1].decode()).encode()
    if not (text := _FENCE.sub("", decoded(content, path))).strip():
        raise draft.error(None, "the file is empty")
    return text


def _reader(text: str, name: str, draft: Draft) -> Reader:
    start = text[: 2**16].lstrip()
    if start.startswith("<"):
        return _read_xml
    if re.match(r'\{|\[\s*[\[{"]', start):
        return read_node_link
    if ".clab.y" in name or is_containerlab(start):
        return read_containerlab
    for pattern, reader in _BY_LINE.items():
        if re.search(f"^(?:{pattern})", start, re.MULTILINE):
            return reader
    return _BY_SUFFIX.get(Path(name).suffix, read_inet if is_inet(text, draft) else read_edge_list)


def _read_xml(text: str, draft: Draft) -> None:
    if re.match(r"\s*+<(?:!doctype )?html", text, re.IGNORECASE):
        raise draft.error(None, "this is a web page. Download the raw file that it shows.")
    parts = xml_parts(text, draft)
    root = next(parts)
    if root.tag not in _BY_ROOT:
        cause = f"this XML is {quoted(root.tag)}, not GraphML, GEXF or SNDlib. {_AS_GRAPHML}"
        raise draft.error(line_of(root), cause)
    _BY_ROOT[root.tag](root, parts, draft)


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
