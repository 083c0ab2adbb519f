"""Which node each end of a JSON edge means.

Writers give an end as the node's id, as its place in the list (D3, networkx 1), as another of its
addresses (NetJSON) or as its label. Maps of live networks also link to nodes that they do not list.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from headrace.scenario.topology.draft import Draft, lookup, some
from headrace.text import counted, quoted, suggestion


def refers_by_place(
    ids: Sequence[object], ends: set[object], document: Mapping[str, object]
) -> bool:
    """Where the ids are numbers too, only if the ends cannot well be ids."""
    if not ends or not all(isinstance(end, int) for end in ends):
        return False
    known, mentioned = set(map(str, ids)), set(map(str, ends))
    if not any(id.isdecimal() for id in known):
        return True
    places = set(map(str, range(len(ids))))
    if not mentioned <= places:
        return False
    is_from_networkx = "multigraph" in document  # which lists every node
    if mentioned <= known:
        return is_from_networkx and isinstance(document.get("graph"), list)  # before version 1.10
    return is_from_networkx or mentioned == places or mentioned.isdisjoint(known)


def resolve_ends(draft: Draft) -> None:
    """Leads each end that is no id to the node that goes by it, or else to a new node."""
    lines: dict[str, int | None] = {}
    for edge in draft.edges:
        for end in (edge.a, edge.b):
            if end not in draft.nodes:
                lines.setdefault(end, edge.line)
    if not lines:
        return
    aliases, meant = _aliases(draft), {}
    for end, line in lines.items():
        if len(owners := aliases.get(end, [])) > 1:
            cause = f"an edge ends at {quoted(end)}, which may be any of {some(owners)}"
            raise draft.error(line, f"{cause}. Give the node's id.")
        if owners:
            meant[end] = owners[0]
    draft.edges = [
        replace(edge, a=meant.get(edge.a, edge.a), b=meant.get(edge.b, edge.b))
        for edge in draft.edges
    ]
    if meant:
        draft.notes.append(
            f"Found the node for {counted(len(meant), 'end')} by its label or another of its "
            f"addresses: {some(list(meant))}."
        )
    if unlisted := {end: line for end, line in lines.items() if end not in meant}:
        _add_unlisted(unlisted, draft)


def _aliases(draft: Draft) -> dict[str, list[str]]:
    """The ids of the nodes that go by each other name."""
    owners: dict[str, list[str]] = {}
    for node in draft.nodes.values():
        addresses = node.attributes.get("local_addresses")
        names = [lookup(node.attributes, key) for key in ("label", "name", "node_id")]
        names += addresses if isinstance(addresses, list) else []
        for name in {name.strip() for name in names if isinstance(name, str)}:
            owners.setdefault(name, []).append(node.id)
    return owners


def _add_unlisted(lines: Mapping[str, int | None], draft: Draft) -> None:
    """Not where the end is more likely a slip: a stray number, or a name in another case."""
    folded = {id.casefold() for id in draft.nodes}
    are_numbered = all(id.isdecimal() for id in draft.nodes)
    is_any_listed = any(edge.a in draft.nodes or edge.b in draft.nodes for edge in draft.edges)
    for end, line in lines.items():
        is_stray = are_numbered and end.isdecimal()
        if is_stray or end.casefold() in folded or not is_any_listed:
            hint = "" if is_stray else suggestion(end[:200], draft.nodes)
            raise draft.error(
                line,
                f"an edge ends at {quoted(end)}, but no node has that id.{hint} "
                "Add it to `nodes`, or give each end as the `id` of a node.",
            )
    for end, line in lines.items():
        draft.add_node(end, {}, line)
    draft.notes.append(
        f"Added {counted(len(lines), 'node')} that only edges name: {some(list(lines))}."
    )
