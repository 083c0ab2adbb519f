"""Finds policies and operations by name."""

from collections.abc import Iterable

from headrace.core.errors import InputError, suggestion
from headrace.core.group import Group
from headrace.core.network import Network
from headrace.core.operations import OPERATIONS, Function
from headrace.core.policy import Policy
from headrace.policies.paper import Pi3, Pi3Bar

_policies: dict[str, type[Policy]] = {policy.name: policy for policy in (Pi3, Pi3Bar)}
_operations: dict[str, Function] = dict(OPERATIONS)


def policy_names() -> list[str]:
    return list(_policies)


def operation_names() -> list[str]:
    return list(_operations)


def policy_class(name: str) -> type[Policy]:
    if name not in _policies:
        raise InputError(f'no policy "{name}".{suggestion(name, _policies)}')
    return _policies[name]


def operation(name: str) -> Function:
    if name not in _operations:
        raise InputError(f'no operation "{name}".{suggestion(name, _operations)}')
    return _operations[name]


def build_group(network: Network, members: Iterable[int]) -> Group:
    """New nodes with the policy and operations that their model names."""
    model = network.model
    names = {stage.operation for stream in model.streams for stage in stream.stages()}
    operations = {name: operation(name) for name in names}
    return Group(network, members, policy_class(model.policy.name), operations)
