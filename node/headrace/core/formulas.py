"""Formulas: simpleeval's expressions, cut down to arithmetic, comparisons and a conditional.

A formula travels to workers, so whoever is to evaluate one checks it first. There is no loop, text
is only compared, and powers are floats. So the formula's length bounds its time and its memory.
"""

import ast
import math
import operator
import warnings
from collections.abc import Callable, Collection, Mapping
from keyword import iskeyword
from typing import Any, NamedTuple
from unicodedata import normalize

from simpleeval import SimpleEval

from headrace.core import limits
from headrace.core.errors import InputError
from headrace.core.values import Value, as_flag
from headrace.text import quoted, suggestion

_CONSTANTS = {"pi": math.pi, "e": math.e, "true": True, "false": False}
_MOST_DIGITS = 308


def holds(value: Value) -> bool:
    """Text is no condition, since "no" would count as true. `ON` and `OFF` are the exception."""
    if not isinstance(flag := as_flag(value), int | float):
        raise ValueError(f"{value!r:.60} is neither true nor false")
    return bool(flag)


def _numeric(name: str, function: Callable[..., Any]) -> Callable[..., Value]:
    """Its errors are in our words, since they enter the digest and Python's change with time."""

    def apply(*operands: Value) -> Value:
        for number in (numbers := list(map(as_flag, operands))):
            if not isinstance(number, int | float):
                raise ValueError(f"{number!r:.60} is not a number")
        try:
            if math.isfinite(result := function(*numbers)):
                return result
        except (ArithmeticError, ValueError):
            pass
        shown = [f"{number!r:.30}" for number in numbers]
        written = f"{name}({', '.join(shown)})" if name.isalnum() else f" {name} ".join(shown)
        raise ValueError(f"{written} has no finite value")

    return apply


def _round(number: float, digits: float | None = None) -> float:
    if digits is not None and (digits % 1 or abs(digits) > _MOST_DIGITS):
        raise ValueError
    return round(number) if digits is None else round(number, int(digits))


class _Function(NamedTuple):
    apply: Callable[..., Any]
    least: int = 1
    most: int = 1
    """Arguments."""


_OF_ONE = ("sqrt", "exp", "log2", "log10", "sin", "cos", "tan", "asin", "acos", "atan", "tanh")
_FUNCTIONS = {
    "abs": _Function(abs),
    "round": _Function(_round, 1, 2),
    "log": _Function(math.log, 1, 2),
    "ln": _Function(math.log),
    "min": _Function(min, 2, limits.SOURCES),
    "max": _Function(max, 2, limits.SOURCES),
    "hypot": _Function(math.hypot, 2, limits.SOURCES),
    "pow": _Function(math.pow, 2, 2),
    "atan2": _Function(math.atan2, 2, 2),
    **{n: _Function(getattr(math, n)) for n in (*_OF_ONE, "floor", "ceil", "degrees", "radians")},
}
_OPERATORS: dict[type[ast.AST], Callable[..., Value]] = {
    ast.Add: _numeric("+", operator.add),
    ast.Sub: _numeric("-", operator.sub),
    ast.Mult: _numeric("*", operator.mul),
    ast.Div: _numeric("/", operator.truediv),
    ast.FloorDiv: _numeric("//", operator.floordiv),
    ast.Mod: _numeric("%", operator.mod),
    ast.Pow: _numeric("**", math.pow),
    ast.USub: _numeric("-", operator.neg),
    ast.UAdd: _numeric("+", operator.pos),
    ast.Lt: _numeric("<", operator.lt),
    ast.LtE: _numeric("<=", operator.le),
    ast.Gt: _numeric(">", operator.gt),
    ast.GtE: _numeric(">=", operator.ge),
    ast.Eq: lambda a, b: as_flag(a) == as_flag(b),
    ast.NotEq: lambda a, b: as_flag(a) != as_flag(b),
    ast.Not: lambda a: not holds(a),
}
_CALLS = {name: _numeric(name, function.apply) for name, function in _FUNCTIONS.items()} | {
    "holds": holds
}
_HINTS = {
    "^": "Write a power as `a ** b`",
    "&": "Write `a and b`",
    "|": "Write `a or b`",
    "?": "Write a conditional as `a if condition else b`",
}
_ALLOWED = "A formula has numbers, names, + - * / // % **, comparisons, and, or, not, and if-else"


class Formula:
    def __init__(self, text: str, names: Collection[str]) -> None:
        """Raises `InputError`, with the place in `text`, unless it is a formula over `names`."""
        for name in names:
            if not name.isidentifier() or iskeyword(name):
                raise InputError(
                    f"a formula cannot name its input {quoted(name)}. "
                    "Give that a name of letters, digits and _, which is no word of the language"
                )
        self._text = text
        self._spellings = {name: normalize("NFKC", name) for name in names}  # as Python reads them
        self._tree = _Parser(text, [*self._spellings.values(), *_CONSTANTS]).parse()
        self._evaluator = SimpleEval(_OPERATORS, _CALLS)

    def __call__(self, inputs: Mapping[str, Value]) -> Value:
        """Raises `ValueError`, with the cause, for inputs that it has no value for."""
        named = {spelled: inputs[name] for name, spelled in self._spellings.items()}
        self._evaluator.names = _CONSTANTS | named
        return self._evaluator.eval(self._text, self._tree)


class _Parser:
    """Refuses all that is not listed here, and puts each condition through `holds`."""

    def __init__(self, text: str, names: Collection[str]) -> None:
        self._text, self._names = text, names

    def parse(self) -> ast.expr:
        text = self._text
        if len(text) > limits.FORMULA_LENGTH or not text.isprintable():
            raise InputError(f"a formula has at most {limits.FORMULA_LENGTH:,} plain characters")
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(text, mode="eval").body
        except SyntaxError as error:
            cause = f"{error.msg.partition('. ')[0]}{self._hint(text, '')}"
            raise self._error((error.offset or len(text) + 1) - 1, cause) from None
        except (RecursionError, MemoryError):
            raise InputError("the formula is nested too deep") from None
        if (comment := text.find("#", self._place(tree.end_col_offset or 0))) >= 0:
            raise self._error(comment, "a formula has no comments")
        return self._checked(tree, 1)

    def _checked(self, node: ast.expr, depth: int) -> ast.expr:
        if depth > limits.FORMULA_DEPTH:
            raise self._error_at(node, f"more than {limits.FORMULA_DEPTH} operations deep")
        for operand in self._operands(node):
            self._checked(operand, depth + 1)
        if isinstance(node, ast.BoolOp):
            node.values = list(map(_condition, node.values))
        elif isinstance(node, ast.IfExp):
            node.test = _condition(node.test)
        return node

    def _operands(self, node: ast.expr) -> list[ast.expr]:
        match node:
            case ast.Constant(str()):
                return []
            case ast.Constant(int() | float() as number):
                if not (number < 2**63 if isinstance(number, int) else math.isfinite(number)):
                    raise self._error_at(node, "the number is too large")
                return []
            case ast.Name(name):
                if name not in self._names:
                    raise self._unknown(node, "input", name, self._names)
                return []
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return self._numbers([operand])
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return self._numbers([left, right])
            case ast.Compare(left, ops, others) if all(type(op) in _OPERATORS for op in ops):
                is_equality = any(isinstance(op, ast.Eq | ast.NotEq) for op in ops)
                return [left, *others] if is_equality else self._numbers([left, *others])
            case ast.BoolOp(_, values):
                return self._numbers(values)
            case ast.IfExp(test, body, orelse):
                return [*self._numbers([test]), body, orelse]
            case ast.Call(ast.Name(name), arguments, []):
                self._check_call(node, name, len(arguments))
                return self._numbers(arguments)
        written = ast.get_source_segment(self._text, node) or ""
        raise self._error_at(node, f"{quoted(written)} is not allowed{self._hint(written)}")

    def _numbers(self, operands: list[ast.expr]) -> list[ast.expr]:
        for operand in operands:
            if isinstance(operand, ast.Constant) and isinstance(operand.value, str):
                raise self._error_at(operand, "text can only be compared, with == or !=")
        return operands

    def _check_call(self, node: ast.expr, name: str, arguments: int) -> None:
        if name not in _FUNCTIONS:
            raise self._unknown(node, "function", name, _FUNCTIONS)
        _, least, most = _FUNCTIONS[name]
        if not least <= arguments <= most:
            wanted = f"{least} to {most}" if least < most else least
            cause = f"{name} takes {wanted} argument{'s' * (most > 1)}, not {arguments}"
            raise self._error_at(node, cause)

    def _unknown(self, node: ast.expr, kind: str, name: str, known: Collection[str]) -> InputError:
        hint = suggestion(name, known) or f" There are: {', '.join(known)}"
        return self._error_at(node, f"no {kind} {quoted(name)}.{hint}")

    @staticmethod
    def _hint(written: str, otherwise: str = f". {_ALLOWED}") -> str:
        return next((f". {hint}" for sign, hint in _HINTS.items() if sign in written), otherwise)

    def _place(self, offset: int) -> int:
        """Python's nodes count bytes."""
        return len(self._text.encode()[:offset].decode())

    def _error_at(self, node: ast.expr, cause: str) -> InputError:
        return self._error(self._place(node.col_offset), cause)

    def _error(self, place: int, cause: str) -> InputError:
        return InputError(f"character {place + 1} of {quoted(self._text)}: {cause}")


def _condition(node: ast.expr) -> ast.expr:
    return ast.Call(ast.Name("holds", ast.Load()), [node], [])
