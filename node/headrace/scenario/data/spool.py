"""Values that are written once and read many times, in a temporary file if they are many."""

import os
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from itertools import chain, count, takewhile

import msgpack

from headrace.core.errors import file_errors
from headrace.core.values import Value

HELD_BYTES = 2**18
NO_ROOM = "cannot keep the rows of the data files. Set TMPDIR to a folder with room"
SCRATCH = "temporary file"


class Spool:
    def __init__(self, packed: Iterable[bytes]) -> None:
        """Each item is one or more values as msgpack. The file has no name, and goes with this."""
        self.items = 0
        self._held = bytearray()
        self._file: int | None = None
        for item in packed:
            self.items += 1
            self._held += item
            if len(self._held) > HELD_BYTES:
                self._spill()

    def __iter__(self) -> Iterator[Value]:
        """Readers do not disturb one another, in threads or in forked processes."""
        unpacker = msgpack.Unpacker(use_list=False)
        for block in chain(self._spilled(), [self._held]):
            unpacker.feed(block)
            yield from unpacker

    def _spill(self) -> None:
        with file_errors(SCRATCH, NO_ROOM):
            if self._file is None:
                with tempfile.TemporaryFile() as file:
                    self._file = os.dup(file.fileno())
                weakref.finalize(self, os.close, self._file)
            while self._held:
                del self._held[: os.write(self._file, self._held)]

    def _spilled(self) -> Iterator[bytes]:
        if (file := self._file) is not None:
            blocks = (os.pread(file, HELD_BYTES, offset) for offset in count(0, HELD_BYTES))
            with file_errors(SCRATCH):
                yield from takewhile(len, blocks)
