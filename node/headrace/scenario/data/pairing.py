"""Pairs the rows of a stream's files into queries."""

import csv
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass

from headrace.core.errors import InputError
from headrace.core.values import Value
from headrace.scenario.spec import FileSource
from headrace.scenario.text_files import lines_of


@dataclass(frozen=True)
class Survey:
    queries: int
    notes: tuple[str, ...]


def column(source: FileSource) -> Iterator[float]:
    try:
        for row in csv.DictReader(lines_of(source.path)):
            yield float(row[source.column])
    except (KeyError, ValueError):
        raise InputError(f"{source.path}: no column of numbers named {source.column}") from None


def queries(sources: tuple[FileSource, ...]) -> Iterator[tuple[Value, ...]]:
    return ((k, *row) for k, row in enumerate(zip(*map(column, sources), strict=False)))


def survey(
    sources: tuple[FileSource, ...], blamed: Callable[[FileSource], AbstractContextManager[None]]
) -> Survey:
    with blamed(sources[0]):
        return Survey(sum(1 for _ in queries(sources)), ())
