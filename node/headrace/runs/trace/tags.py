"""Which queries a user means by a tag. Each stream numbers its own, from 0."""

from collections.abc import Collection, Mapping

from headrace.core.errors import InputError
from headrace.runs.reader import Run
from headrace.runs.recounting import recount
from headrace.text import harmless, listed, suggestion

QueryId = tuple[str, int]
"""(stream, tag)."""


def streams_named(run: Run, name: str | None) -> list[str]:
    """That stream, or without a name all of them."""
    names = list(run.scenario.workloads)
    if name is not None and name not in names:
        raise InputError(harmless(f'{run.path}: no stream "{name}".{suggestion(name, names)}'))
    return names if name is None else [name]


def queries_tagged(run: Run, tags: Collection[int], stream: str | None) -> set[QueryId]:
    """Those of that stream, or of each stream that has them. A tag that none has is refused."""
    names = streams_named(run, stream)
    if not tags:
        return set()
    sums = recount(run)
    counts = dict.fromkeys(names, sums.created)
    if sums.knows_births:
        counts = {name: sums.streams[name].census.born_since(0) for name in names}
    for tag in tags:
        if not 0 <= tag < max(counts.values()):
            known = f": {_ranges(counts)}" * sums.knows_births
            who = "no stream has a" if names[1:] else f'"{names[0]}" has no'
            raise InputError(harmless(f"{run.path}: {who} query with tag {tag}{known}"))
    return {(name, tag) for name in names for tag in tags if tag < counts[name]}


def queries_in_words(queries: Collection[QueryId]) -> str:
    return listed([f"tag {tag} of {stream}" for stream, tag in sorted(queries)])


def _ranges(counts: Mapping[str, int]) -> str:
    def tags(count: int) -> str:
        return f"tags 0 to {count - 1}" if count > 1 else "only tag 0" if count else "none"

    if len(counts) == 1:
        return f"it has {tags(*counts.values())}"
    most_first = sorted(counts, key=lambda name: -counts[name])
    return listed([f'"{name}" has {tags(counts[name])}' for name in most_first])
