"""`headrace topology`: the names, links and attributes that a scenario can use."""

import argparse
import json
import sys
import textwrap
from dataclasses import asdict
from pathlib import Path

from headrace.api.topologies import topology
from headrace.scenario.topology.settling import Attribute, TopologySurvey
from headrace.text import counted, harmless


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="GraphML, GEXF, GML, JSON, SNDlib, containerlab, an edge list or CSV; "
        "or a TopoHub name, such as topozoo/Abilene",
    )
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument(
        "--draw", metavar="OUT.png", type=Path, help="also draw the network, as PNG, SVG or PDF"
    )


def execute(args: argparse.Namespace) -> int:
    found = topology(args.file, draw=args.draw)
    if args.draw:
        print(f"Drew {args.draw}", file=sys.stderr)
    print(json.dumps(asdict(found)) if args.json else _describe(args.file, found))
    return 0


def _short(number: float) -> str:
    """As a scenario would have it: 1e8, not 1e+08."""
    return f"{number:g}".replace("e+0", "e").replace("e+", "e")


def _describe(source: str, found: TopologySurvey) -> str:
    counts = {"node": found.nodes, "link": found.links, "part": found.parts}
    summary = ", ".join(counted(len(items), noun) for noun, items in counts.items())
    sections = {
        "Nodes, each with its links": _adjacency(found),
        "Parts": _parts(found) if len(found.parts) > 1 else [],
        "Edge attributes that a link key or `speed` can name": [
            _attribute(attribute, found.edges) for attribute in found.attributes
        ]
        or ["none, so give `capacity`"],
        "Notes": list(found.notes),
    }
    blocks = [
        title + "\n" + textwrap.indent("\n".join(lines), "  ")
        for title, lines in sections.items()
        if lines
    ]
    placed = f"coordinates for {counted(len(found.positions), 'node')}"
    heading = f"{harmless(source)}: {summary}; {placed if found.positions else 'no coordinates'}"
    return "\n\n".join([heading, *blocks])


def _attribute(attribute: Attribute, edges: int) -> str:
    use = f". With a `slot`, write `{attribute.link_key}`" if attribute.link_key else ""
    return (
        f"{harmless(attribute.name)}: {_short(attribute.least)} to {_short(attribute.most)}, "
        f"on {attribute.edges:,} of {counted(edges, 'edge')}{use}"
    )


def _adjacency(found: TopologySurvey) -> list[str]:
    neighbours: dict[str, list[str]] = {node: [] for node in found.nodes}
    for a, b in found.links:
        neighbours[a].append(b)
        neighbours[b].append(a)
    width = min(30, max(map(len, found.nodes)))
    return [
        f"{node:<{width}}  – {_names(others) or '(none)'}" for node, others in neighbours.items()
    ]


def _parts(found: TopologySurvey) -> list[str]:
    lines = [
        f"{counted(len(part), 'node')}: {_names(list(part[:5]))}{', …' if len(part) > 5 else ''}"
        for part in found.parts
        if len(part) > 1
    ]
    if alone := [part[0] for part in found.parts if len(part) == 1]:
        lines.append(f"{counted(len(alone), 'node')} without links: {_names(alone)}")
    return lines


def _names(names: list[str]) -> str:
    return ", ".join(f'"{name}"' if "," in name else name for name in names)
