"""Finds policies and the other kinds of plug-in by name: built in, from a file, or installed."""

import os
import weakref
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from headrace.core.errors import CRASHES, InputError, PolicyError, crash_report
from headrace.core.group import Group
from headrace.core.model import GREEDY, MAX_WEIGHT, Model
from headrace.core.network import Network
from headrace.core.operations import OPERATIONS, Decoder, Function, Operation
from headrace.core.policy import Policy, unsupported
from headrace.core.radio import Scheduler
from headrace.policies import plugins
from headrace.policies.biased import Biased
from headrace.policies.code_hashes import NODE_CODE, Code
from headrace.policies.paper import Pi1, Pi2, Pi3, Pi3Bar
from headrace.policies.planned import Planned
from headrace.policies.static import Static
from headrace.text import suggestion

POLICY_GROUP = "headrace.policies"
OPERATION_GROUP = "headrace.operations"
SCHEDULER_GROUP = "headrace.schedulers"
DECODER_GROUP = "headrace.decoders"
GROUPS = (POLICY_GROUP, OPERATION_GROUP, SCHEDULER_GROUP, DECODER_GROUP)

BUILT_IN = (Pi1, Pi2, Pi3, Pi3Bar, Biased, Planned, Static)
_policies: dict[str, type[Policy]] = {policy.name: policy for policy in BUILT_IN}
_operations: dict[str, Function] = dict(OPERATIONS)
_schedulers: dict[str, Scheduler] = {}
_decoders: dict[str, Decoder] = {}
_files: dict[Path, Code] = {}


def load_plugin(path: str | os.PathLike[str]) -> None:
    """Runs a Python file, once, and registers all that it defines, or nothing."""
    path = Path(path)
    if (real := Path(os.path.realpath(path))) in _files:
        return
    tables: dict[type, dict[str, Any]] = {
        Policy: _policies,
        Operation: _operations,
        Scheduler: _schedulers,
        Decoder: _decoders,
    }
    new: dict[tuple[type, str], Any] = {}
    code, classes = plugins.run_file(path)
    for found in classes:
        kind, name = next(kind for kind in tables if issubclass(found, kind)), found.name
        is_built_in = kind is Scheduler and name in (GREEDY, MAX_WEIGHT)
        if is_built_in or name in tables[kind] or (kind, name) in new:
            cause = f'the name "{name}" is taken. Give {found.__name__} another'
            raise InputError(f"{plugins.place_of(found, path)}: {cause}")
        with plugins.blamed_on(str(path)):
            new[kind, name] = found if kind is Policy else found()
    for (kind, name), made in new.items():
        tables[kind][name] = made
    _files[real] = code


def plugin_files() -> list[Path]:
    """The files loaded so far, in order and absolute: a child process needs the same."""
    return list(_files)


def plugin_hashes() -> tuple[str, ...]:
    """The SHA-256 of each plug-in file, as it was when it was loaded."""
    return tuple(code.as_stored or code.sha256 for code in _files.values())


def plugin_code(model: Model, decoders: Iterable[str] = ()) -> list[Code]:
    """Of the plug-ins that the model names, and of those decoders, in a fixed order."""
    schedulers = sorted({channel.scheduler for channel in model.channels.values()} - {GREEDY})
    made = [*_operations_of(model).values(), *map(scheduler, schedulers), *map(decoder, decoders)]
    classes = [policy_class(model.policy.name), *map(type, made)]
    return [code for found in classes for code in plugins.code_of(found)]


def node_code(model: Model) -> list[Code]:
    """All that the model's nodes run. Every process that hosts some must have the same."""
    return [NODE_CODE, *plugin_code(model)]


def policy_names() -> list[str]:
    return list(_policies | plugins.installed(POLICY_GROUP))


def operation_names() -> list[str]:
    return list(_operations | plugins.installed(OPERATION_GROUP))


def policy_class(name: str) -> type[Policy]:
    if name not in _policies:
        _require(name, "policy", policy_names())
        _policies[name] = plugins.installed_class(POLICY_GROUP, name, Policy)
    return _policies[name]


def refusal(model: Model) -> str | None:
    """Why the model's policy cannot run it, if it cannot."""
    policy = policy_class(model.policy.name)
    try:
        return unsupported(policy, model) or policy.refusal(model)
    except CRASHES as error:
        raise PolicyError(f'policy "{policy.name}", in `refusal`: {crash_report(error)}') from error


def operation(name: str) -> Function:
    if name not in _operations:
        _require(name, "operation", operation_names())
        _operations[name] = plugins.installed_instance(OPERATION_GROUP, name, Operation)
    return _operations[name]


def decoder(name: str) -> Decoder:
    if name not in _decoders:
        _require(name, "decoder", list(_decoders | plugins.installed(DECODER_GROUP)))
        _decoders[name] = plugins.installed_instance(DECODER_GROUP, name, Decoder)
    return _decoders[name]


def scheduler(name: str) -> Scheduler:
    """One that runs at the dispatcher: any but `GREEDY`."""
    if name == MAX_WEIGHT:
        from headrace.policies.max_weight import MaxWeight  # not for every node's process

        return MaxWeight()
    if name not in _schedulers:
        loaded = _schedulers | plugins.installed(SCHEDULER_GROUP)
        _require(name, "scheduler", [GREEDY, MAX_WEIGHT, *loaded])
        _schedulers[name] = plugins.installed_instance(SCHEDULER_GROUP, name, Scheduler)
    return _schedulers[name]


def build_group(
    network: Network, members: Iterable[int], policy: type[Policy] | None = None
) -> Group:
    """New nodes with the operations and schedulers that their model names, and by default its
    policy."""
    model = network.model
    policy = policy or policy_class(model.policy.name)
    if cause := unsupported(policy, model):
        raise PolicyError(cause)
    operations = _operations_of(model)
    central = [channel.scheduler for channel in network.channels if channel.is_central]
    schedulers = {name: scheduler(name) for name in central}
    if operations.keys() <= OPERATIONS.keys():
        return Group(network, members, policy, operations, schedulers)
    from headrace.core.workshop import Workshop  # not for every node's process

    group = Group(network, members, policy, operations, schedulers, workshop := Workshop())
    weakref.finalize(group, workshop.close)
    return group


def _operations_of(model: Model) -> dict[str, Function]:
    stages = (stage for stream in model.streams for stage in stream.stages())
    return {s.operation: operation(s.operation) for s in stages if s.formula is None}


def _require(name: str, kind: str, known: list[str]) -> None:
    if name not in known:
        choice = f" Choose from {', '.join(known)}, or load" if known else " Load"
        advice = f"{choice} your own with --plugin FILE"
        raise InputError(f'no {kind} "{name}".{suggestion(name, known) or advice}')
