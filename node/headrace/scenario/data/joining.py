"""Joins rows by key in a temporary database, which goes to disk beyond a fixed amount of memory.

So neither the order of the rows nor a key that one file lacks decides how much is held.
"""

import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from typing import NamedTuple

from headrace.core.errors import InputError
from headrace.scenario.data.spool import NO_ROOM, SCRATCH

CACHE_KIB = 32 * 1024

KeyedRow = tuple[int, str, bytes]
"""Its line, its key in the normal spelling, and what it adds to a query."""


class LeftOut(NamedTuple):
    rows: int
    first_line: int


class Join:
    """Files are numbered in the order in which they are added."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._run, self._run_many = database.execute, database.executemany
        self._define = database.create_function
        self._tables: list[str] = []
        self.matched = 0

    def add(self, rows: Iterable[KeyedRow], keeps_repeats: bool) -> LeftOut:
        """Unless it `keeps_repeats`, the first row of each key counts. It gives the others."""
        self._tables.append(table := f"file{len(self._tables)}")
        self._run(f"CREATE TABLE {table} (line INTEGER PRIMARY KEY, key TEXT, part BLOB)")
        self._run_many(f"INSERT INTO {table} VALUES (?, ?, ?)", rows)
        if keeps_repeats:
            return LeftOut(0, 0)
        # An index is built far more quickly from all rows at once than row by row.
        self._run(f"CREATE INDEX {table}_keys ON {table} (key)")
        if not self._run(f"SELECT 1 FROM {table} GROUP BY key HAVING count(*) > 1").fetchone():
            return LeftOut(0, 0)
        repeats = (
            f"FROM {table} AS own WHERE line > (SELECT min(line) FROM {table} WHERE key = own.key)"
        )
        left_out = LeftOut(*self._run(f"SELECT count(*), min(line) {repeats}").fetchone())
        self._run(f"DELETE {repeats}")
        return left_out

    def queries(self) -> Iterator[bytes]:
        """The parts of each key that every file has, in the order of the first file."""
        others = (f"(SELECT part FROM {table} WHERE key = own.key)" for table in self._tables[1:])
        columns = ", ".join(["part", *others])
        for parts in self._run(f"SELECT {columns} FROM file0 AS own ORDER BY line"):
            if None not in parts:
                self.matched += 1
                yield b"".join(parts)

    def ordered(
        self, file: int, rank: Callable[[str], int | None]
    ) -> Iterator[tuple[int | None, int, str, bytes]]:
        """Each row after the rank of its key, lowest first, and those with none before all.

        Rows of one rank come as the file has them, or the other way if its ranks fall.
        """
        self._define(name := f"rank{file}", 1, rank, deterministic=True)
        table = self._tables[file]
        end = f"SELECT {name}(key) FROM {table} ORDER BY line"
        (falls,) = self._run(f"SELECT ({end} LIMIT 1) > ({end} DESC LIMIT 1)").fetchone()
        columns, order = f"{name}(key) AS rank, line, key, part", "DESC" if falls else "ASC"
        return self._run(f"SELECT {columns} FROM {table} ORDER BY rank, line {order}")

    def sharing_keys(self, file: int) -> Iterator[tuple[str, bytes]]:
        """The key and the part of each row whose key another has too, in order of key."""
        table = self._tables[file]
        shared = f"SELECT key FROM {table} GROUP BY key HAVING count(*) > 1"
        return self._run(f"SELECT key, part FROM {table} WHERE key IN ({shared}) ORDER BY key")

    def keys(self, file: int) -> Iterator[str]:
        return (key for (key,) in self._run(f"SELECT key FROM {self._tables[file]} ORDER BY line"))

    def unmatched(self, file: int) -> LeftOut:
        """Once the queries have been read."""
        own = self._tables[file]
        if not (rows := self._run(f"SELECT count(*) FROM {own}").fetchone()[0] - self.matched):
            return LeftOut(0, 0)
        lacks = (f"NOT EXISTS (SELECT 1 FROM {t} WHERE key = own.key)" for t in self._tables)
        first = f"SELECT line FROM {own} AS own WHERE {' OR '.join(lacks)} ORDER BY line LIMIT 1"
        return LeftOut(rows, self._run(first).fetchone()[0])


@contextmanager
def temporary_join() -> Iterator[Join]:
    try:
        with closing(sqlite3.connect("")) as database:
            for setting in (
                "journal_mode = OFF",
                "temp_store = FILE",
                f"cache_size = -{CACHE_KIB}",
            ):
                database.execute(f"PRAGMA {setting}")
            yield Join(database)
    except sqlite3.OperationalError as error:
        raise InputError(f"{SCRATCH}: {NO_ROOM}: {error}") from None
