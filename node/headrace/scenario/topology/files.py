"""From a path to a draft."""

from pathlib import Path

from headrace.scenario.topology.draft import Draft
from headrace.scenario.topology.graphml import read_graphml


def draft_of_file(path: Path, origin: str | None = None) -> Draft:
    draft = Draft(origin or str(path))
    try:
        text = path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise draft.error(None, f"cannot read it: {error.strerror}") from None
    read_graphml(text, draft)
    return draft
