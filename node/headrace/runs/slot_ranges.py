"""The slots of a run that a user asks for, as in `10:20` or `1s:1.5s`."""

import re
from pathlib import Path

from headrace.core.errors import InputError
from headrace.runs.reader import Run
from headrace.scenario.document import Origin, from_python
from headrace.scenario.fields import Field
from headrace.scenario.loading import quantities_of
from headrace.text import harmless

SPELLING = (
    "from slot A to the one before B, or times as in 1s:1.5s; either may be left out, "
    "and A alone is one slot"
)


def slots_asked(text: str, run: Run) -> tuple[int, int | None]:
    """The first, and the one after the last if that is given."""
    start, stop = _parsed(text, run)
    if stop is not None and stop <= run.first_slot:
        first = run.scenario.model.units.moment(run.first_slot)
        raise InputError(f"--slots {text}: `live.keep` has removed all before {first}")
    return start, stop


def past_the_end(text: str, run: Run, end: int) -> InputError:
    """`end` is the first slot that is not written."""
    known = run.scenario.model.units.moment(end)
    return InputError(harmless(f"--slots {text}: the logs of {run.path} end before {known}"))


def _parsed(text: str, run: Run) -> tuple[int, int | None]:
    def slot(part: str) -> int:
        if part.isdecimal():
            return int(part)
        origin = Origin(f"--slots {harmless(text)}", Path(), overrides=True)
        return quantities_of(run.scenario).slots(Field(from_python(part, origin)), 0, 10**18)

    part = r"\d{1,18}|[\d.]{1,18} ?[^\W\d]+"
    if found := re.fullmatch(rf"({part})|({part})?:({part})?", text):
        if found[1]:
            return slot(found[1]), slot(found[1]) + 1
        start, stop = slot(found[2] or "0"), slot(found[3]) if found[3] else None
        if stop is None or start < stop:
            return start, stop
    raise InputError(f"--slots {harmless(text)}: expected A:B with A below B, as in 10:20")
