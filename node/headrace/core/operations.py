"""What is done to data: a site's operations on a complete set of packets, and decoders."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar

from headrace.core.queries import Stage
from headrace.core.values import Value

Inputs = Mapping[str, Value]
"""The operands by name, in the order written. One that is taken again is `x#2`."""

Function = Callable[[Inputs], object]


class Operation(ABC):
    """A plug-in operation. It must be pure, since recovery may apply it twice to one set."""

    name: ClassVar[str]
    thread_safe: ClassVar[bool] = False
    """Whether all threads may call one instance. Otherwise each makes its own."""

    @abstractmethod
    def __call__(self, inputs: Inputs) -> object:
        """The output for one query. An exception becomes that query's `error`."""


class Decoder(ABC):
    """A plug-in that reads the payloads of a topic, where they are neither JSON nor numbers."""

    name: ClassVar[str]

    @abstractmethod
    def __call__(self, payload: bytes) -> object:
        """A value, or a record to take `field` and `key` from. An exception drops the reading."""


def _arithmetic(combine: Callable[[Value, Value], Value]) -> Callable[[Inputs], Value]:
    def fold(inputs: Inputs) -> Value:
        result = None
        for name, value in inputs.items():
            if not isinstance(value, (int, float)):
                raise TypeError(f"{name} is {value!r:.60}, which is not a number")
            result = value if result is None else combine(result, value)
        return result

    return fold


def _concat(inputs: Inputs) -> object:
    if any(isinstance(value, tuple) for value in inputs.values()):
        return [x for v in inputs.values() for x in (v if isinstance(v, tuple) else [v])]
    if all(isinstance(value, bytes) for value in inputs.values()):
        return b"".join(inputs.values())
    for name, value in inputs.items():
        if _has_bytes(value):
            raise TypeError(f"{name} has bytes, which join only other bytes or a list")
    return "".join(map(str, inputs.values()))


def _has_bytes(value: Value) -> bool:
    if isinstance(value, dict | tuple):
        return any(map(_has_bytes, value.values() if isinstance(value, dict) else value))
    return isinstance(value, bytes)


_sum = _arithmetic(operator.add)
# `and` and `or` refuse text too, because "no" and "off" would count as true.
_both, _either = _arithmetic(lambda a, b: a and b), _arithmetic(lambda a, b: a or b)

OPERATIONS: Mapping[str, Function] = {
    "sum": _sum,
    "difference": _arithmetic(operator.sub),
    "product": _arithmetic(operator.mul),
    "mean": lambda inputs: _sum(inputs) / len(inputs),
    "min": lambda inputs: min(inputs.values()),
    "max": lambda inputs: max(inputs.values()),
    "and": lambda inputs: bool(_both(inputs)),
    "or": lambda inputs: bool(_either(inputs)),
    "concat": _concat,
    "join": dict,
}


def function_of(stage: Stage, operations: Mapping[str, Function]) -> Function:
    if stage.formula is None:
        return operations[stage.operation]
    from headrace.core.formulas import Formula  # not for every node's process

    return Formula(stage.formula, stage.inputs)


def condition_of(stage: Stage) -> Callable[[Value], bool] | None:
    """Whether a query with that output goes on, if a formula decides it."""
    if stage.when is None:
        return None
    from headrace.core.formulas import Formula, holds

    formula = Formula(stage.when, ["value"])
    return lambda value: holds(formula({"value": value}))


def failure_of(operation: str, error: BaseException) -> str:
    """The `error` of a query whose operation has raised that."""
    cause = f"it called sys.exit({error})" if isinstance(error, SystemExit) else str(error)
    return f"{operation}: " + (cause or type(error).__name__).encode(errors="replace").decode()
