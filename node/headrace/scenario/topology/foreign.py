"""Formats that are known but not read. A refusal names the format, and says how to convert it."""

import re
from typing import NamedTuple

from headrace.scenario.topology.draft import Draft
from headrace.text import quoted

_AS_CSV = 'Write its links as CSV, with the columns "source" and "target".'
_AS_GRAPHML = "Export the network as GraphML."


class _Format(NamedTuple):
    name: str
    pattern: str
    """Matches from the start of some line. It must match no edge list."""
    advice: str = _AS_CSV


def _by_networkx(reader: str) -> str:
    return f"Convert it with networkx: write_edgelist({reader}(FILE), OUT, delimiter=';')."


_TEXT = (
    _Format(
        "Graphviz DOT",
        r"(?:strict )?(?:di)?graph\b[^\n\[{]{0,200}\s?\{",
        "Convert it with Graphviz: gv2gml FILE -o OUT.gml",
    ),
    _Format("Pajek", r"(?i:\*vertices)\b", _by_networkx("read_pajek")),
    _Format("LEDA", r"LEDA\.GRAPH\b", _by_networkx("read_leda")),
    _Format(
        "a scenario",
        r"topology:",
        "Give the file that its `topology` names, or run it with `headrace run`.",
    ),
    _Format(
        "a Rocketfuel router map (cch)",
        r"-?\d++ @\S[^\n]{0,200}?\(\d++\)[^\n]{0,20}->",
        "Give Rocketfuel's latencies.intra or weights.intra, or list one link on each line.",
    ),
    _Format(
        "DIMACS",
        r"p (?:edge|col|sp|max|min) ++\d++ ++\d++ *+\n(?:[cn]\b.*+\n)*+[ea] ",
        'Keep the lines that begin with "e" or "a", without that letter.',
    ),
    _Format(
        "Trivial Graph Format",
        r"\A\d++ [^\d\s].*+\n(?:\d++ [^\d\s].*+\n)*+# *+\n\d++ \d++\b",
        'Keep the lines below the "#", or export the network as GraphML.',
    ),
    _Format("a dense Matrix Market matrix", r"%%MatrixMarket matrix array"),
    _Format("UCINET DL", r"\A(?i:dl\s++n ?=)", _AS_GRAPHML),
    _Format("GUESS GDF", r"nodedef>", _AS_GRAPHML),
    _Format("Tulip", r"\A\(tlp\b", _AS_GRAPHML),
    _Format("TSPLIB, which has places but no links", r"(?:NODE_COORD|EDGE_WEIGHT)_SECTION\b"),
    _Format("a GT-ITM graph", r"GRAPH \(#nodes #edges"),
    _Format("an ns-2 script", r"(?:set ns \[new Simulator|\$ns_? (?:du|sim)plex-link)"),
    _Format("a Mininet script", r"(?:from|import) mininet\b"),
    _Format("OMNeT++ NED", r"network \w++(?: extends [\w.]++)?\s*+\{"),
    _Format("a Mermaid diagram", r"(?:flowchart|graph) (?:TD|TB|BT|LR|RL);?\n[^\n]*?--"),
    _Format("YAML, but not containerlab's", r"(?:nodes|links|edges): *+(?:\n *+- |\n ++\S|\[)"),
)
_XML = {
    "graph": "XGMML",
    "gxl": "GXL",
    "mxfile": "a draw.io diagram",
    "mxGraphModel": "a draw.io diagram",
    "kml": "KML",
    "svg": "an SVG picture",
    "osm": "an OpenStreetMap extract",
    "Workbook": "a spreadsheet",
    "topology": "FNSS XML",
    "lab": "an EVE-NG lab",
}
_JSON = {
    "features": ("GeoJSON", _AS_CSV),
    "elements": ("Cytoscape JSON", _AS_GRAPHML),
    "adjacency": ("networkx's adjacency JSON", "Save it with node_link_data instead."),
    "project_id": ("a GNS3 project", _AS_CSV),
    "streams": ("a scenario", "Give the file that its `topology` names."),
}


def refuse_foreign_text(start: str, draft: Draft) -> None:
    for format in _TEXT:
        if re.search(f"^{format.pattern}", start, re.MULTILINE):
            raise draft.error(None, f"this looks like {format.name}. {format.advice}")


def refuse_sif(text: str, draft: Draft) -> None:
    raise draft.error(None, f"this looks like Cytoscape SIF. {_AS_CSV}")


def foreign_binary(kind: str) -> str:
    """The cause for refusing a file that `binary_format` has named."""
    advice = "Unpack it, and give the file in it." if kind.endswith("archive") else _AS_CSV
    return f"this is {kind}. {advice}"


def foreign_xml(root: str) -> str:
    """The cause for refusing XML with this root."""
    if root.casefold() == "html":
        return "this is a web page. Download the raw file that it shows."
    name = _XML.get(root, quoted(root))
    return f"this XML is {name}, not GraphML, GEXF or SNDlib. {_AS_GRAPHML}"


def foreign_json(document: object) -> str | None:
    """The cause for refusing JSON that has no list of edges, if it is of a known kind."""
    if isinstance(document, dict):
        for key, (name, advice) in _JSON.items():
            if key in document:
                return f"this looks like {name}. {advice}"
        nodes = document.get("nodes")
        listed = list(nodes.values()) if isinstance(nodes, dict) else nodes
        if isinstance(listed, list) and any(
            isinstance(n, dict) and "nodeinfo" in n for n in listed
        ):
            return "this is meshviewer's list of nodes. Give its meshviewer.json or graph.json."
    rows = document if isinstance(document, list) else []
    if len(rows) > 2 and all(isinstance(row, list) and len(row) == len(rows) for row in rows):
        return f"this looks like an adjacency matrix. {_AS_CSV}"
    return None
