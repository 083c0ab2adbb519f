"""`Scenario`, and the ways to get one: from a file, from a mapping, or by changing another."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from headrace.core import limits
from headrace.core.errors import InputError
from headrace.core.model import PolicySettings
from headrace.scenario.assembly import ScenarioDraft, assemble
from headrace.scenario.bundled import find_scenario
from headrace.scenario.document import Entry, Origin, from_python, replaced
from headrace.scenario.editions import every_edition, for_a_new_run
from headrace.scenario.fields import CONTROL, Field
from headrace.scenario.forms import LoadedTo
from headrace.scenario.overrides import overridable, overridden
from headrace.scenario.policy_keys import check_policy
from headrace.scenario.quantities import Quantities, exact
from headrace.scenario.recording import as_mapping
from headrace.scenario.shelf import Shelf
from headrace.scenario.spec import ScenarioSpec
from headrace.scenario.stored import is_stored, read_stored
from headrace.scenario.yaml_reader import read_yaml
from headrace.text import harmless, shortened

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Scenario(ScenarioSpec):
    draft: ScenarioDraft | None = field(default=None, init=False, compare=False, repr=False)
    """What it was read from. `dataclasses.replace` drops it, as it would no longer be true."""

    def change(
        self,
        overrides: Mapping[str, object] | None = None,
        /,
        *,
        policy: str | Mapping[str, object] | PolicySettings | None = None,
        slots: int | str | None = None,
        seed: int | None = None,
        warmup: int | str | None = None,
        rate: float | str | None = None,
    ) -> Scenario:
        """A changed copy, validated again. What was left to its default follows the change.

        `overrides` has dotted keys, as in `{"topology.capacity": 3}`. A `policy` given by name
        keeps the other policy settings. `rate` is the total of all streams and copies, which keep
        their proportions, as rate events do. A number is per slot, and text has a unit: `"30/s"`.
        """
        named: dict[str, object] = {"slots": slots, "seed": seed, "warmup": warmup}
        if isinstance(policy, str):
            changes = {**named, "policy.name": policy}
        else:
            keys = asdict(policy) if isinstance(policy, PolicySettings) else policy
            changes = {"policy": keys, **named}
        given = {key: value for key, value in changes.items() if value is not None}
        scenario = self
        if overrides or given or rate is None:
            document = _with_overrides(_with_overrides(_document(self), overrides or {}), given)
            scenario = _reassembled(self, document)
        return scenario if rate is None else _reassembled(scenario, _at_rate(scenario, rate))


def load_scenario(
    path: str | os.PathLike[str], overrides: Mapping[str, object] | None = None
) -> Scenario:
    """Reads a scenario file, or the bundled example of that name, and all its data files.

    `overrides` has dotted keys, as in `{"policy.name": "pi3-bar"}`. `None` removes a key.
    """
    return load_for("run", path, overrides)


def load_for(
    purpose: LoadedTo, path: str | os.PathLike[str], overrides: Mapping[str, object] | None
) -> Scenario:
    found = find_scenario(Path(path))
    document = read_stored(found) if is_stored(found) else read_yaml(found)
    document = for_a_new_run(document, keeps_injected=purpose != "run")
    document = _with_overrides(document, overrides or {})
    scenario = load_document(document, _name_of(found), Shelf(found.absolute().parent), purpose)
    for warning in scenario.warnings:
        log.warning("Warning: %s", harmless(warning))
    return scenario


def load_recorded(path: str | os.PathLike[str], run_folder: Path | None = None) -> Scenario:
    """Reads a run's scenario.yaml without its data files and plug-ins: to look at, not to run.

    `run_folder` is needed for a copy of that file in another folder.
    """
    file = Path(path)
    return load_document(
        read_stored(file), _name_of(file), Shelf(run_folder or file.parent), "inspect"
    )


def load_to_resume(path: Path) -> Scenario:
    """Reads a run's scenario.yaml and its data files."""
    return load_document(read_stored(path), _name_of(path), Shelf(path.parent), "resume")


def build_scenario(mapping: Mapping[str, object], name: str = "scenario") -> Scenario:
    """A scenario from the keys of the YAML format. `topology` may be a networkx graph."""
    return load_document(from_python(mapping, Origin(name, Path.cwd())), _as_name(name), Shelf())


def as_scenario(given: Scenario | str | os.PathLike[str]) -> Scenario:
    return given if isinstance(given, Scenario) else load_scenario(given)


def quantities_of(scenario: ScenarioSpec) -> Quantities:
    """For flags and arguments, which take the units that the scenario does."""
    slot = scenario.model.units.slot
    return Quantities(exact(slot) if slot else None)


def total_rate(scenario: Scenario, written: object) -> float:
    """In queries per slot, of a number or of text such as `30/s`."""
    field = Field(_override("rate", written))
    return quantities_of(scenario).rate(field, limits.ARRIVALS * limits.STREAMS)


def written_at(scenario: Scenario, key: str, origin: Origin) -> Entry:
    """The value of a dotted key as it was written, or else as a run would record it."""
    entry = overridable(_document(scenario), key.split("."), origin)
    if entry.value is None:
        with suppress(InputError):
            return overridable(_document(replace(scenario)), key.split("."), origin)
    return entry


def check_default_policy(scenario: Scenario) -> None:
    """Before a run. Until then, a scenario that names no policy need not suit the default one."""
    if scenario.draft and not (top := Field(scenario.draft.document)).has("policy"):
        check_policy(scenario.model, top)


def check_repeatable(scenario: Scenario) -> None:
    if scenario.is_live:
        raise InputError(f"{scenario.name}: a live scenario cannot be run again and again")


def load_document(
    document: Entry,
    name: str,
    shelf: Shelf,
    purpose: LoadedTo = "run",
    earlier: ScenarioDraft | None = None,
) -> Scenario:
    spec, draft = assemble(document, name, purpose, shelf, earlier)
    scenario = Scenario(**vars(spec))
    object.__setattr__(scenario, "draft", draft)
    return scenario


def _name_of(file: Path) -> str:
    """A file's name is bytes, which need not be UTF-8."""
    stem = os.fsencode(file.stem)
    try:
        return _as_name(stem.decode())
    except UnicodeError:
        return _as_name(stem.decode("cp1252", errors="replace"))


def _as_name(text: str) -> str:
    """What the key `name` would take, since the run folder records it there."""
    return CONTROL.sub("_", text)[: limits.NAME_LENGTH] or "scenario"


def _document(scenario: Scenario) -> Entry:
    if scenario.draft:
        return scenario.draft.document
    return from_python(as_mapping(scenario, any_seed=True), Origin(scenario.name, Path.cwd()))


def _reassembled(scenario: Scenario, document: Entry) -> Scenario:
    if (draft := scenario.draft) is None:
        shelf = Shelf.of(*(edition.model for edition in every_edition(scenario)))
        return load_document(document, scenario.name, shelf)
    return load_document(document, scenario.name, draft.around.shelf, draft.around.purpose, draft)


def _override(key: str, value: object) -> Entry:
    shown = f"={value}" if isinstance(value, str | int | float) else ""
    origin = Origin(f"override {shortened(key + shown)}", Path.cwd(), overrides=True)
    return from_python(value, origin)


def _with_overrides(document: Entry, overrides: Mapping[str, object]) -> Entry:
    for key, value in overrides.items():
        document = overridden(document, key.split("."), _override(key, value))
    return document


def _at_rate(scenario: Scenario, wanted: object) -> Entry:
    """The document with every rate, also in events, scaled so that the streams total `wanted`."""
    total = total_rate(scenario, wanted)
    origin = replace(_override("rate", wanted).origin, author="program")
    driven = {name: w.arrivals for name, w in scenario.workloads.items() if w.arrivals}
    if not driven:
        raise InputError(f"{scenario.name}: every stream is live, so there is no rate to set")
    before = sum(scenario.rates.values())
    document = _document(scenario)
    copies = sum(stream.copies for stream in scenario.model.streams if stream.name in driven)
    for name, process in driven.items():
        share = process.rate / before if before else 1 / copies
        path = ("streams", name, "arrivals", *process.RATE_KEYS)
        document = overridden(document, path, from_python(total * share, origin))
    if before and scenario.model.events:
        events = document.value["events"]
        scaled = [_scaled(scenario, event, total, before, origin) for event in events.value]
        document = replaced(document, ("events",), events._replace(value=scaled))
    return document


def _scaled(scenario: Scenario, event: Entry, total: float, before: float, origin: Origin) -> Entry:
    if (rate := event.value.get("rate")) is None or rate.value is None:
        return event
    share = quantities_of(scenario).rate(Field(rate)) / before
    return replaced(event, ("rate",), from_python(total * share, origin))
