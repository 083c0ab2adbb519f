"""Works out each result again, from its sources' data and with arithmetic of its own.

The logs hold tags and no values. Seeded data follow from the scenario, live data from the
admissions, and a file's from the file, if it is still as the run found it. A formula is evaluated
as the nodes do it, so what is checked is that it got the right data. Plug-ins are not at hand.
"""

import hashlib
import math
from collections.abc import Callable, Iterator, Mapping
from functools import cache, reduce
from itertools import chain, islice
from typing import Any

from headrace.core.errors import InputError
from headrace.core.formulas import Formula, holds
from headrace.core.queries import RESULT, Stage, Stream, Tree
from headrace.core.randomness import Dice
from headrace.runs.check.context import Context
from headrace.runs.check.open_queries import OpenQuery
from headrace.runs.files import Drop, Result
from headrace.runs.migration import paired_earlier
from headrace.runs.reader import Run
from headrace.runs.references import references_in, written
from headrace.scenario.arrivals import rows_by_tag
from headrace.scenario.spec import Workload

SEEDED_BELOW = 100
MOST_BYTES = 2**20
FAILED: Any = object()
"""What an operation makes of data that it cannot take."""


def _fold(step: Callable[[Any, Any], Any]) -> Callable[[Mapping[str, Any]], Any]:
    def apply(inputs: Mapping[str, Any]) -> Any:
        if all(isinstance(value, int | float) for value in inputs.values()):
            return reduce(step, inputs.values())
        return FAILED

    return apply


def _logic(test: Callable[[Any], bool]) -> Callable[[Mapping[str, Any]], Any]:
    return lambda inputs: FAILED if _total(inputs) is FAILED else test(inputs.values())


def _joined(inputs: Mapping[str, Any]) -> Any:
    values = inputs.values()
    if any(isinstance(value, tuple) for value in values):
        return sum((value if isinstance(value, tuple) else (value,) for value in values), ())
    if not references_in(written(list(values))):
        return "".join(str(value) for value in values)
    whole = b"".join(values)  # a TypeError, unless they are all bytes
    return whole if len(whole) <= MOST_BYTES else FAILED


_formula = cache(Formula)
_total = _fold(lambda a, b: a + b)
_OPERATIONS: Mapping[str, Callable[[Mapping[str, Any]], Any]] = {
    "sum": _total,
    "difference": _fold(lambda a, b: a - b),
    "product": _fold(lambda a, b: a * b),
    "mean": lambda inputs: _total(inputs) / len(inputs),
    "min": lambda inputs: reduce(min, inputs.values()),
    "max": lambda inputs: reduce(max, inputs.values()),
    "and": _logic(all),
    "or": _logic(any),
    "concat": _joined,
    "join": lambda inputs: {**inputs},
}


class Values:
    """Checks the results of one stream."""

    def __init__(self, context: Context, stream: Stream, run: Run, slot: int, first: int) -> None:
        """For its queries from that slot on, which begin with the tag `first`."""
        workload = run.scenario.at(slot).workloads[stream.name]
        self._is_retired = workload.is_retired
        self._context, self._stream, self._sources = context, stream, workload.data
        seed, seeded = context.model.seed, [s for s in stream.sources if s not in workload.data]
        self._dice = {source: Dice(seed, "value", stream.name, source) for source in seeded}
        self._first = self._read = first
        """The data of queries before the replay went with the slots that `live.keep` removed."""
        removed = run.first_part.start.created.get(stream.name, 0)
        self._rows = (
            _live_rows(run, stream.name, workload, first - removed)
            if workload.topics
            else islice(rows_by_tag(run.scenario, stream), self._first, None)
        )
        self._data: dict[int, tuple[Any, ...]] = {}
        """By tag: the key and the sources' data of each open query, and any held value's age."""
        self._outputs = [edge.item for edge in stream.outputs()[:-1]]
        """The inner stages that have destinations. A stream with any has only one tree."""
        self._able = True
        self._is_earlier = stream.name in paired_earlier(run.scenario, run.manifest)
        self.checked = 0
        if unknown := {s.operation for s in stream.stages() if not s.formula} - {*_OPERATIONS}:
            self._give_up(f"{min(unknown)} is a plug-in")
        elif missing := [file.path for file in workload.files.values() if not file.path.is_file()]:
            self._give_up(f"{missing[0]} is gone")

    def expect(self, query: OpenQuery) -> None:
        if self._is_retired:
            cause = f"tag {query.tag} of {query.stream} was born after a reload had removed that"
            self._context.report("reload", None, cause)
        try:
            while self._able and self._sources and self._read <= query.tag:
                self._data[self._read] = next(self._rows)
                self._read += 1
        except StopIteration:
            self._report(f"tag {query.tag} of {query.stream} is beyond the end of its data")
        except (InputError, OSError) as error:
            self._give_up(str(error).rstrip("."))

    def forget(self, tag: int) -> None:
        """A query that is refused or lost uses up its row of the files."""
        self.expect(OpenQuery(self._stream.name, tag, 0, ()))
        self._data.pop(tag, None)

    def check(self, query: OpenQuery, result: Result) -> None:
        if not (row := self._row(query)):
            return
        self._data.pop(query.tag, None)
        key, data, age = row
        values = [_evaluate(tree, data)[0] for tree in query.trees]
        due = [own[RESULT] for own in values] or list(data.values())
        found = FAILED if "error" in result else _as_tuples(result["value"])
        name = f"tag {query.tag} of {query.stream}"
        if found not in due:
            self._report(f"{name} is {_shown(found)}, and should be {_shown(due[0])}")
        if self._outputs or "outputs" in result:
            outputs = {stage: values[0][stage] for stage in self._outputs}
            self._check_outputs(name, result.get("outputs", {}), outputs)
        self._check_key(name, result, key)
        if result.get("held_age") != age:
            self._report(f"{name} has the held_age {result.get('held_age')}, not {age}")
        self.checked += 1

    def check_drop(self, query: OpenQuery, line: Drop) -> None:
        if row := self._row(query):
            self._check_key(f"tag {query.tag} of {query.stream}", line, row[0])

    def passes(self, query: OpenQuery, stage: Stage) -> bool | None:
        """By the `when` of that stage. None if the query's data cannot be had."""
        if not (row := self._row(query)):
            return None
        trees = self._context.trees[query.stream]
        tree = next(tree for tree in trees if any(own is stage for own in tree))
        return stage.name not in _evaluate(tree, row[1])[1]

    def _row(self, query: OpenQuery) -> tuple[Any, dict[str, Any], float | None] | None:
        """The key, the data by source, and any held value's age."""
        if not self._able or query.tag < self._first:
            return None
        key, *row = self._data[query.tag] if self._sources else [None]
        age = row.pop() if len(row) > len(self._sources) else None
        data = dict(zip(self._sources, row, strict=True))
        data |= {source: dice.bits(query.tag) % SEEDED_BELOW for source, dice in self._dice.items()}
        return key, data, age

    def _check_outputs(self, name: str, found: Mapping[str, Any], due: Mapping[str, Any]) -> None:
        """A stage that has failed has no value."""
        if found.keys() != due.keys():
            self._report(f"{name} has outputs of {[*found]!s:.80}, not of {[*due]}")
            return
        for stage, value in due.items():
            if (own := _as_tuples(found[stage])) != (None if value is FAILED else value):
                self._report(f"{name} has {stage} = {_shown(own)}, not {_shown(value)}")

    def _check_key(self, name: str, line: Result | Drop, key: Any) -> None:
        if _as_tuples(line.get("key")) != key:
            self._report(f"{name} has the key {_shown(line.get('key'))}, not {_shown(key)}")

    def _give_up(self, cause: str) -> None:
        self._able = False
        filters = " and its filters' `when`" * self._stream.has_when
        self._context.findings.notes.append(
            f"The values of {self._stream.name}{filters} were not checked: {cause}."
        )

    def _report(self, message: str) -> None:
        if not self._is_earlier:
            self._context.report("values", self._stream.destination, message)
        elif self._able:
            self._give_up(f"an earlier release read its files, and by today's rules {message}")


def _live_rows(run: Run, stream: str, workload: Workload, skip: int) -> Iterator[tuple[Any, ...]]:
    queries = chain.from_iterable(line.get("queries", ()) for line in run.admissions())
    for query in islice((own for own in queries if own["stream"] == stream), skip, None):
        data = map(run.with_bytes, map(query["values"].get, workload.data))
        yield _as_tuples([query.get("key"), *data, query.get("held_age")])


def _function(stage: Stage) -> Callable[[Mapping[str, Any]], Any]:
    return _formula(stage.formula, stage.inputs) if stage.formula else _OPERATIONS[stage.operation]


def _evaluate(tree: Tree, data: Mapping[str, Any]) -> tuple[dict[str, Any], set[str]]:
    """Each item's value, and the stages whose `when` does not hold. No filter hides a failure."""
    known, stopping = dict(data), set()
    for stage in tree:
        try:
            inputs = {name: known[item] for name, item in _operands(stage.inputs)}
            value = known[stage.name] = _output(stage, inputs)
            is_judged = stage.when and value is not FAILED
            if is_judged and not holds(_formula(stage.when, ("value",))({"value": value})):
                stopping.add(stage.name)
        except (TypeError, ValueError, OverflowError):
            known[stage.name] = FAILED
    return known, stopping


@cache
def _operands(inputs: tuple[str, ...]) -> list[tuple[str, str]]:
    """What the operation calls each, and its item."""
    return list(zip(Stage("", "", inputs).operand_names, inputs, strict=True))


def _output(stage: Stage, inputs: Mapping[str, Any]) -> Any:
    if any(value is FAILED for value in inputs.values()):
        return FAILED
    value = _function(stage)(inputs)
    too_wide = isinstance(value, int) and value not in range(-(2**63), 2**63)
    return FAILED if too_wide or (isinstance(value, float) and not math.isfinite(value)) else value


def _as_tuples(value: Any, depth: int = 64) -> Any:
    """JSON gives lists for what a run holds as tuples."""
    if depth and isinstance(value, dict):
        return {key: _as_tuples(item, depth - 1) for key, item in value.items()}
    if depth and isinstance(value, list):
        return tuple(_as_tuples(item, depth - 1) for item in value)
    return value


def _shown(value: Any) -> str:
    if isinstance(value, bytes):
        return f"{len(value):,} bytes with the SHA-256 {hashlib.sha256(value).hexdigest()[:12]}…"
    return "an error" if value is FAILED else f"{value!r:.80}"
