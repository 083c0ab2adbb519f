"""From a topology file, or a TopoHub name, to a first look at it and a first scenario."""

from os import PathLike, fspath
from pathlib import Path

from headrace.core.errors import InputError
from headrace.core.model import Link
from headrace.scenario.topology.formats import draft_of
from headrace.scenario.topology.settling import TopologySurvey, survey
from headrace.scenario.topology.starter import starter_scenario


def topology(
    source: str | PathLike[str], *, draw: str | PathLike[str] | None = None
) -> TopologySurvey:
    """The names, links and attributes that a scenario can use. `draw` is a picture to write."""
    found = survey(draft_of(fspath(source)))
    if draw is not None:
        from headrace.plots.drawing import save_network  # matplotlib is slow to import

        links = [Link(a, b, 1) for a, b in found.links]
        save_network(Path(draw), found.nodes, links, found.positions)
    return found


def init(
    source: str | PathLike[str], *, out: str | PathLike[str] | None = None, slot: str | None = None
) -> str:
    """The text of a scenario that runs as it is. It is also written to `out`, which must be new.

    With a `slot` such as "1ms" it is in seconds and bits, with the file's speeds and latencies.
    """
    text = starter_scenario(fspath(source), Path() if out is None else Path(out).parent, slot)
    if out is not None:
        _write_new(Path(out), text)
    return text


def _write_new(path: Path, text: str) -> None:
    created = False
    try:
        if not path.parent.exists():
            path.parent.mkdir(parents=True)
        with path.open("x", encoding="utf-8") as file:
            created = True
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path}: it exists already. Name a new file with --out.") from None
    except OSError as error:
        if created:  # half a scenario would be in the way of the next try
            path.unlink()
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
