"""SNDlib networks, in the native format and as XML. Demands and paths are not read.

Most instances are design problems, whose links have no capacity yet, only modules on offer. The
native format writes 0 for that and XML writes nothing. Such a link is not dead: it has no
`capacity`, so the scenario's applies.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from xml.etree.ElementTree import Element

from headrace.scenario.topology.draft import Draft, number
from headrace.scenario.topology.places import is_on_globe
from headrace.scenario.topology.xml_parts import line_of
from headrace.text import counted, quoted

_SECTION = re.compile(r"([A-Z_]++)\s*+\(\s*+(\)?)")
_WORD = r"([^\s()]++)\s*+"
_NODE = re.compile(rf"{_WORD}(?:\(\s*+(?:{_WORD}{_WORD})?\))?")
_LINK = re.compile(rf"{_WORD}\(\s*+{_WORD}{_WORD}\)\s*+(?:{_WORD * 4}(?:\(([^()]*+)\))?)?")
_SHAPES = {
    "NODES": (_NODE, "NAME ( LONGITUDE LATITUDE )"),
    "LINKS": (_LINK, "ID ( SOURCE TARGET ) CAPACITY COST COST COST ( MODULES )"),
}


def read_sndlib(text: str, draft: Draft) -> None:
    for section, line, content in _entries(text, draft):
        pattern, shape = _SHAPES[section]
        if not (found := pattern.fullmatch(content)):
            raise draft.error(line, f"not valid SNDlib: expected {shape}, not {quoted(content)}")
        draft.admit(len(content.split()), line)
        if section == "NODES":
            draft.add_node(found[1], {"x": found[2], "y": found[3]}, line)
            continue
        _, a, b, installed, _, routing, setup, modules = found.groups()
        attributes = _link_attributes(installed, (modules or "").split()[::2], routing, setup)
        draft.add_edge(a, b, attributes, line)
    _finish(draft, may_be_on_globe=True)


def _entries(text: str, draft: Draft) -> Iterator[tuple[str, int, str]]:
    """The lines of the sections that are read. Others may nest brackets over several lines."""
    section, opened, depth = "", 0, 0
    for line, whole in draft.lines(text):
        content = whole.partition("#")[0].strip()
        if not depth:
            if found := _SECTION.fullmatch(content):
                section, opened, depth = found[1], line, int(not found[2])
            elif content and not content.startswith("?"):
                cause = f'expected a section such as "LINKS (", not {quoted(content)}'
                raise draft.error(line, f"not valid SNDlib: {cause}")
        elif section == "META" and content != ")":
            continue  # Its values are free text, whose brackets need not pair up.
        elif section not in _SHAPES or content == ")":
            depth = max(0, depth + content.count("(") - content.count(")"))
        elif content:
            yield section, line, content
    if depth:
        cause = f'the "(" after {quoted(section)} is never closed. Is the file cut short?'
        raise draft.error(opened, cause)


def read_sndlib_xml(root: Element, parts: Iterable[Element], draft: Draft) -> None:
    for part in parts:
        if root.find("networkStructure") is None:
            break
        if part.tag == "node":
            place = {axis: part.findtext(f"coordinates/{axis}") for axis in "xy"}
            draft.add_node(part.get("id"), place, line_of(part))
        elif part.tag == "link":
            installed = part.findtext("preInstalledModule/capacity")
            modules = [size.text or "" for size in part.iterfind(".//addModule/capacity")]
            costs = part.findtext("routingCost"), part.findtext("setupCost")
            a, b = part.findtext("source"), part.findtext("target")
            draft.add_edge(a, b, _link_attributes(installed, modules, *costs), line_of(part))
    if (network := root.find("networkStructure")) is None:
        cause = "this XML has no <networkStructure>, so it is not an SNDlib network."
        raise draft.error(None, f"{cause} Export the network as GraphML.")
    _finish(draft, may_be_on_globe=network.find("nodes[@coordinatesType='pixel']") is None)


def _link_attributes(
    installed: str | None, modules: list[str], routing: str | None, setup: str | None
) -> dict[str, object]:
    attributes = {
        "capacity": None if number(installed) == 0 else installed,
        "module_capacity": min(modules, key=lambda size: number(size) or 0, default=None),
        "routing_cost": routing,
        "setup_cost": setup,
    }
    return {name: value for name, value in attributes.items() if value is not None}


def _finish(draft: Draft, may_be_on_globe: bool) -> None:
    """The native format does not say whether its coordinates are degrees or pixels."""
    if not draft.edges:
        cause = "this SNDlib file has no links, as in a traffic matrix. Give the network's file."
        raise draft.error(None, cause)
    points = {
        id: (x, y)
        for id, node in draft.nodes.items()
        if (x := number(node.attributes["x"])) is not None
        and (y := number(node.attributes["y"])) is not None
    }
    if may_be_on_globe and all(map(is_on_globe, points.values())):
        for id, (x, y) in points.items():
            draft.nodes[id] = replace(draft.nodes[id], attributes={"lon": x, "lat": y})
    if bare := [edge for edge in draft.edges if "capacity" not in edge.attributes]:
        has_modules = any("module_capacity" in edge.attributes for edge in bare)
        draft.notes.append(
            f"No capacity is installed on {counted(len(bare), 'edge')}, so the scenario's applies."
            + ' The smallest module on offer is "module_capacity".' * has_modules
        )
