"""A policy with settings of its own, written as in `dpp(V=2, epsilon=0.1)`."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from headrace.core.errors import InputError
from headrace.core.policy import takes
from headrace.policies import registry
from headrace.policies.paper import Pi3
from headrace.scenario.document import Entry, Origin
from headrace.scenario.loading import Scenario
from headrace.scenario.policy_keys import PolicyKeys
from headrace.scenario.yaml_reader import parse_yaml
from headrace.text import quoted, shortened, suggestion

OPTIONS = "policy.options"
_GENERAL = [key for key in PolicyKeys.__struct_fields__ if key not in ("name", "options")]
_LABEL = re.compile(r"([^\s()=]+)\s*(?:\((.*)\))?", re.DOTALL)
_TOKEN = re.compile(r"""(?<![^\s=,:(\[{])(?:"(?:\\.|[^"\\])*"|'[^']*')|.""", re.DOTALL)


@dataclass(frozen=True)
class Tuning:
    label: str
    name: str
    settings: Mapping[str, Entry]
    """By the key that each has in a scenario, such as `policy.options.V`."""

    @classmethod
    def of(cls, label: str) -> "Tuning":
        if not (isinstance(label, str) and (match := _LABEL.fullmatch(label := label.strip()))):
            raise InputError(f"policy {quoted(label)}: expected a name, or as in dpp(V=2,W=1)")
        name, settings = match[1], {}
        options = registry.policy_class(name).defaults
        origin = Origin(shortened(label), Path.cwd(), overrides=True, author="flag")
        for part in split_at_commas(match[2] or ""):
            key, _, text = map(str.strip, part.partition("="))
            if not text:
                raise origin.error(None, f"expected KEY=VALUE, not {quoted(part)}")
            if key not in (known := [*options, *_GENERAL]):
                hint = suggestion(key, known)
                raise origin.error(None, f"{name} has no option {quoted(key)}.{hint}")
            if (path := f"{OPTIONS}.{key}" if key in options else f"policy.{key}") in settings:
                raise origin.error(None, f"{quoted(key)} is given twice")
            settings[path] = parse_yaml(text, origin)
        return cls(label, name, settings)

    def is_open_to(self, key: str) -> bool:
        """Whether a scenario key can change this policy's runs: it may lack or fix that setting."""
        policy, parts = registry.policy_class(self.name), key.split(".")
        match parts:
            case ["policy", "options"]:
                return bool(policy.defaults)
            case ["policy", "options", option, *_]:
                return option in policy.defaults and f"{OPTIONS}.{option}" not in self.settings
            case ["policy", "epsilon"] if policy in registry.BUILT_IN and not issubclass(
                policy, Pi3
            ):
                return False  # it has no regulator
            case ["policy", setting] if setting in _GENERAL:
                return takes(policy, setting) and key not in self.settings
        return True

    def applied(self, scenario: Scenario, changes: Mapping[str, object] = {}) -> Scenario:
        """The scenario's `options` stay only for the policy that it names."""
        own = scenario.model.policy
        dropped = {OPTIONS: None} if own.options and own.name != self.name else {}
        return scenario.change({**dropped, **changes, **self.settings}, policy=self.name)


def tunings(labels: Iterable[str]) -> list[Tuning]:
    """Each once, in order. One text may have several, with commas between them."""
    texts = [labels] if isinstance(labels, str) else labels
    parts = dict.fromkeys(part for text in texts for part in split_at_commas(text))
    return list(map(Tuning.of, parts))


def split_at_commas(text: str) -> list[str]:
    """But not within brackets or quotation marks. Empty parts are left out."""
    parts, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if token == "," and not depth:
            parts.append("")
        else:
            parts[-1] += token
    return list(filter(None, map(str.strip, parts)))
