"""A distinct name for each node, which depends on the file's labels and ids but not their order."""

from collections import Counter

from headrace.core import limits
from headrace.scenario.topology.draft import Draft, RawNode, lookup, printable, quoted, some
from headrace.words import counted


def name_nodes(draft: Draft) -> tuple[dict[str, str], list[str]]:
    """Id to name, and notes on the names that are not plain labels."""
    labels = {id: printable(_written(node)) for id, node in draft.nodes.items()}
    uses = Counter(labels.values())
    repeated = [id for id, label in labels.items() if label and uses[label] > 1]
    empty = [id for id, label in labels.items() if not label]
    names = dict(labels)
    taken = {label for label, count in uses.items() if count == 1} | {""}
    for id in sorted(repeated + empty):
        name = printable(f"{labels[id]}#{id}" if labels[id] else id)
        while name in taken and len(name) <= limits.NAME_LENGTH:
            name += f"#{printable(id)}"
        names[id] = name
        taken.add(name)
    for id, name in names.items():
        if len(name) > limits.NAME_LENGTH:
            cause = f"the name {quoted(name)} is over {limits.NAME_LENGTH} characters, the limit"
            raise draft.error(draft.nodes[id].line, cause)
    notes = []
    if repeated:
        renamed = some([names[id] for id in repeated])
        notes.append(f"Added the id to {len(repeated):,} repeated labels: {renamed}.")
    if 0 < len(empty) < len(labels):
        renamed = some([names[id] for id in empty])
        notes.append(f"Named {counted(len(empty), 'unlabelled node')} by id: {renamed}.")
    if tidied := [names[id] for id, node in draft.nodes.items() if _is_untidy(_written(node))]:
        notes.append(
            f"Tidied the spaces or signs of {counted(len(tidied), 'label')}: {some(tidied)}."
        )
    return names, notes


def _written(node: RawNode) -> str:
    label = lookup(node.attributes, "label", "name")
    return str(label).strip() if isinstance(label, str | int | float) else ""


def _is_untidy(label: str) -> bool:
    return printable(label) != label
