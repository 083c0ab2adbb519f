"""Turns a user's Python file, or an installed entry point, into the classes that it defines.

A plug-in is code, and runs with the user's rights. So it is only ever named by a process's own
command line, caller or installation: never by a scenario or a message.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from hashlib import sha256
from inspect import isabstract
from pathlib import Path
from traceback import extract_tb
from types import ModuleType
from typing import TYPE_CHECKING, Any

from headrace.core import limits
from headrace.core.errors import CRASHES, InputError, file_errors
from headrace.core.operations import Decoder, Operation
from headrace.core.policy import Policy
from headrace.core.radio import Scheduler
from headrace.policies.code_hashes import Code, file_code, is_given, package_code, package_of

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

_KINDS = Policy | Operation | Scheduler | Decoder
_file_code: dict[str, Code] = {}
"""By the name of the module that a plug-in's file was run in."""
_class_code: dict[type, list[Code]] = {}


def run_file(path: Path) -> tuple[Code, list[type[Any]]]:
    """Gives the code as it was run, and the plug-in classes that it defines."""
    module = ModuleType(f"headrace_plugin_{sha256(bytes(path.resolve())).hexdigest()[:16]}")
    module.__file__ = str(path)
    source = _read(path)
    code = _file_code[module.__name__] = file_code(path.absolute(), source)
    sys.modules[module.__name__] = module  # dataclasses and pickle look their module up there
    with blamed_on(str(path)):
        exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
    defined = dict.fromkeys(
        found
        for found in vars(module).values()
        if isinstance(found, type)
        and issubclass(found, _KINDS)
        and found.__module__ == module.__name__
    )
    bases = {base for found in defined for base in found.__mro__[1:]}
    classes = [found for found in defined if "name" in vars(found) or found not in bases]
    if not classes:
        kinds = "headrace.policies.Policy, Operation, Scheduler or Decoder"
        raise InputError(f"{path}: defines no subclass of {kinds}")
    for found in classes:
        _verify(found, place_of(found, path))
        _note_code(found, module.__name__)
    return code, classes


def code_of(defined: type) -> list[Code]:
    """The file or package of a plug-in, and of those that it derives from, as they were loaded."""
    return _class_code.get(defined, [])


def _note_code(defined: type, home: str) -> None:
    modules = [home, *(base.__module__ for base in defined.__mro__ if issubclass(base, _KINDS))]
    foreign = (module for module in modules if module in sys.modules and not is_given(module))
    code = (_file_code.get(module) or package_code(package_of(module)) for module in foreign)
    _class_code[defined] = list(dict.fromkeys(code))


def place_of(defined: type, path: Path) -> str:
    """The file and line of a class statement."""
    import ast

    statements = (s for s in ast.walk(ast.parse(_read(path))) if isinstance(s, ast.ClassDef))
    lines = (f"{path}:{s.lineno}" for s in statements if s.name == defined.__name__)
    return next(lines, str(path))


@cache
def installed(group: str) -> dict[str, "EntryPoint"]:
    from importlib.metadata import entry_points  # too heavy for a node that needs no plug-in

    return {entry.name: entry for entry in entry_points(group=group)}


def installed_class(group: str, name: str, base: type) -> type[Any]:
    entry = installed(group)[name]
    place = f"entry point {name} = {entry.value}"
    with blamed_on(place):
        found = entry.load()
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(f"{place}: not a subclass of headrace.policies.{base.__name__}")
    _verify(found, place)
    if vars(found)["name"] != name:
        raise InputError(f"{place}: the class must have the same `name` as its entry point")
    _note_code(found, entry.module)
    return found


def installed_instance(group: str, name: str, base: type) -> Any:
    found = installed_class(group, name, base)
    with blamed_on(f"entry point {name}"):
        return found()


@contextmanager
def blamed_on(file: str) -> Iterator[None]:
    """Reports a failure of the user's code with the last line of `file` that it passed."""
    try:
        yield
    except CRASHES as error:
        lines = [f.lineno for f in extract_tb(error.__traceback__) if f.filename == file]
        cause = str(error)
        if isinstance(error, SyntaxError) and error.filename == file:
            lines, cause = [error.lineno], error.msg
        place = f"{file}:{lines[-1]}" if lines and lines[-1] else file
        raise InputError(f"{place}: {type(error).__name__}: {cause}") from error


def _read(path: Path) -> bytes:
    with file_errors(path, "cannot read the plug-in"):
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: a plug-in must be a Python file")
        if path.stat().st_size > limits.SCENARIO_BYTES:
            raise InputError(f"{path}: a plug-in may have {limits.SCENARIO_BYTES:,} bytes at most")
        return path.read_bytes()


def _verify(found: type[Any], place: str) -> None:
    name = vars(found).get("name")
    if not (isinstance(name, str) and name and all(c.isalnum() or c in "-_." for c in name)):
        raise InputError(
            f"{place}: {found.__name__} needs a name of its own, made of letters, digits, "
            f'"-", "_" and ".", as in name = "{found.__name__.lower()}"'
        )
    if isabstract(found):
        missing = " and ".join(sorted(found.__abstractmethods__))
        raise InputError(f"{place}: {found.__name__} must define {missing}")
