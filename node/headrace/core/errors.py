"""Our errors, one for each party that can be at fault. Any other exception is our own bug."""

from collections.abc import Iterable
from difflib import get_close_matches


class HeadraceError(Exception):
    """A failure whose message is all that the user needs: it is shown without a traceback."""


class InputError(HeadraceError):
    """The user's file or argument is wrong. The message says where, what and what to do."""


class RunError(HeadraceError):
    """A run could not go on: a broker, a worker or the disk failed."""


class PolicyError(RunError):
    """A policy failed, or made a decision that the model does not allow."""


class PeerError(HeadraceError):
    """A message from another process is malformed, oversized or not meant for us."""


def suggestion(wrong: str, valid: Iterable[str]) -> str:
    """The sentence ` Did you mean "x"?` for the nearest valid word, or nothing if none is near."""
    spelled = {word.casefold(): word for word in valid}
    near = get_close_matches(wrong.casefold(), spelled, n=1)
    return f' Did you mean "{spelled[near[0]]}"?' if near else ""
