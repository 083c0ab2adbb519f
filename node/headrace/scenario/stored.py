"""Opens a run folder's scenario.yaml with the meaning that it had when the run began.

A run records every default that its release knew. So a key that the file lacks came later, and is
given here the value that describes what the release did. So is `hold: true`, which is now recorded
as `until-missing`. Only copies that each draw their own `phase` are recorded without one.
"""

from pathlib import Path

from headrace.core import limits
from headrace.scenario.document import Entry, from_python, replaced
from headrace.scenario.yaml_reader import read_yaml


def is_stored(path: Path) -> bool:
    return path.name == "scenario.yaml" and path.with_name("run.json").is_file()


def read_stored(path: Path) -> Entry:
    """It may be as large as a topology."""
    document = read_yaml(path, limits.TOPOLOGY_BYTES, author="program")
    for name, stream in _pairs(_pairs(document).get("streams")).items():
        arrivals = _pairs(_pairs(stream).get("arrivals"))
        if "constant" in arrivals and "phase" not in arrivals and "copies" not in _pairs(stream):
            in_step = from_python(0, document.origin)
            document = replaced(document, ("streams", name, "arrivals", "phase"), in_step)
        for source, keys in _pairs(_pairs(stream).get("sources")).items():
            if (hold := _pairs(keys).get("hold")) and hold.value is True:
                place = ("streams", name, "sources", source, "hold")
                document = replaced(document, place, from_python("always", document.origin))
    return document


def _pairs(entry: Entry | None) -> dict[str, Entry]:
    """Nothing for a damaged file, which is refused when it is read as a scenario."""
    return entry.value if entry and isinstance(entry.value, dict) else {}
