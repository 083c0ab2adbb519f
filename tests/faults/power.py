"""A disk that knows what was synced, and can show a folder as a power cut might leave it.

It stands in for `os.fsync`, and promises no more than POSIX does: a file's sync keeps its bytes,
and a folder's sync keeps its names. Of anything else, some may be kept.
"""

import os
import stat
import threading
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch


class VolatileDisk:
    def __init__(self, before_sync=lambda: None):
        self.before_sync = before_sync
        self._synced, self._open, self._lock = {}, {}, threading.RLock()
        """By inode. Each is kept open, so that its number is not used again."""
        self._patch = patch("os.fsync", self._sync)

    def __enter__(self):
        self._patch.start()
        return self

    def __exit__(self, *_):
        self._patch.stop()
        for descriptor in self._open.values():
            os.close(descriptor)

    def remains(self, folder, random):
        """By name: the bytes of each file, and the same again for each folder."""
        with self._lock:
            return self._remains(self._pin(os.open(folder, os.O_RDONLY)), random)

    def cut_power(self, folder, random):
        """The folder itself then holds what remains, and all of that is on the disk."""
        remains = self.remains(folder, random)
        for path in sorted(folder.rglob("*"), reverse=True):
            path.rmdir() if path.is_dir() else path.unlink()
        lay_out(remains, folder)
        for path in [folder, *folder.rglob("*")]:
            inode = self._pin(os.open(path, os.O_RDONLY))
            self._synced[inode] = self._content(inode)

    def _sync(self, descriptor):
        with self._lock:
            self.before_sync()
            inode = self._pin(os.dup(descriptor))
            self._synced[inode] = self._content(inode)

    def _pin(self, descriptor):
        inode = os.fstat(descriptor).st_ino
        if self._open.setdefault(inode, descriptor) != descriptor:
            os.close(descriptor)
        return inode

    def _content(self, inode):
        status = os.fstat(descriptor := self._open[inode])
        if not stat.S_ISDIR(status.st_mode):
            return os.pread(descriptor, status.st_size, 0)
        names = {}
        for name in sorted(os.listdir(descriptor)):  # noqa: PTH208 (it may have no path)
            with suppress(FileNotFoundError, PermissionError):
                names[name] = self._pin(
                    os.open(name, os.O_RDONLY | os.O_NONBLOCK, dir_fd=descriptor)
                )
        return names

    def _remains(self, inode, random):
        now = self._content(inode)
        synced = self._synced.get(inode, type(now)())
        if isinstance(now, dict):
            names = random.choice([synced, now])
            return {name: self._remains(own, random) for name, own in names.items()}
        if not now.startswith(synced):  # it was cut short since
            return random.choice([synced, now])
        kept = random.randint(len(synced), len(now))
        return random.choice([synced, synced, now, now[:kept], now[:kept].ljust(len(now), b"\0")])


def lay_out(remains, folder: Path):
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in remains.items():
        if isinstance(content, dict):
            lay_out(content, folder / name)
        else:
            (folder / name).write_bytes(content)
    return folder
