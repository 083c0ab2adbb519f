"""SciPy's two ways into HiGHS. They give a solution or raise, so no caller reads a failed one.

SciPy is imported at the first call, and so in no process that solves nothing.
"""

from typing import Any

from headrace.core.errors import SolverError

_TIME_LIMIT = 1
_NODE_LIMIT = "HiGHS Status 16:"
"""SciPy has no status of its own for this."""


def linprog(*program: Any, **settings: Any) -> Any:
    from scipy import optimize

    return _checked(optimize.linprog(*program, **settings))


def milp(*program: Any, may_stop: bool = False, **settings: Any) -> Any:
    """With `may_stop`, a search that met its limit is given too, with any `x` that it had."""
    from scipy import optimize

    return _checked(optimize.milp(*program, **settings), may_stop)


def _checked(found: Any, may_stop: bool = False) -> Any:
    has_stopped = found.status == _TIME_LIMIT or _NODE_LIMIT in found.message
    if not (found.success or (may_stop and has_stopped)):
        raise SolverError(f"cannot solve a linear program: {found.message}")
    return found
