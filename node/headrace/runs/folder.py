"""Write access to a run folder.

One process at a time holds it, by a lock that dies with the process. A file is either replaced
whole or appended to in whole lines, so what was written stays readable when the disk fills up.
A replaced file outlives a power cut at once, and appended lines do after `sync`.
"""

from __future__ import annotations

import errno
import fcntl
import os
import re
import shutil
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from functools import cached_property
from itertools import count
from pathlib import Path

import msgspec
import orjson

from headrace.core.errors import InputError, RunError, file_errors
from headrace.runs import files
from headrace.runs.files import RUNS, Manifest
from headrace.runs.parts import START, FolderPart, PartStart, locked, part_name, parts_of
from headrace.scenario import Scenario, dump_scenario
from headrace.scenario.editions import every_edition
from headrace.scenario.shelf import kept_files

LATEST, LATEST_STUDY = "latest", "latest-study"
"""Links under `runs/`. A study has its own, as most commands that follow `latest` need a run."""
_NEW_PART, _OLD_PART = f"{files.PARTS}/.new", f"{files.PARTS}/.old"


class Folder:
    def __init__(self, path: Path, manifest: Manifest) -> None:
        self.path = path
        self.manifest = manifest
        self.part_bytes = 0
        """How much the newest part has grown."""
        self._lock = os.open(path, os.O_RDONLY)
        if not _acquire(self._lock, fcntl.LOCK_EX, attempts=10):
            os.close(self._lock)
            raise InputError(f"{path}: another headrace is writing to this folder")

    @classmethod
    def create(
        cls,
        scenario: Scenario,
        out: Path | None,
        *,
        engine: str,
        logs: bool,
        only_busy: bool = False,
        plugins: tuple[str, ...] = (),
    ) -> Folder:
        """A new run's folder: exactly `out`, or one under `runs/`. Nothing is ever overwritten."""
        with file_errors(out or RUNS, "cannot make a run folder", RunError):
            path = out or fresh_folder(scenario.name)
            path.mkdir(parents=True, exist_ok=True)
            manifest = Manifest(
                scenario.name,
                engine,
                logs,
                plugins=plugins,
                has_packages=True,
                only_busy=logs and only_busy,
                is_parted=bool(scenario.live and scenario.live.keep),
            )
            folder = cls(path, manifest)
            if any(path.iterdir()):
                folder.close()
                raise InputError(f"{path}: the folder is not empty. Choose another for the run.")
        try:
            models = (edition.model for edition in every_edition(scenario))
            for name, rows in kept_files(*models).items():
                folder.replace(name, rows)
            recorded = dump_scenario(scenario).encode()
            for name in (files.SCENARIO_AS_BEGUN, files.SCENARIO):
                folder.replace(name, recorded)
            if manifest.is_parted:
                folder.begin_part(0, PartStart(), {})
            folder.declare(folder.manifest)
            with suppress(RunError):  # we may lack the right to read the folder above
                folder.sync([".."])
        except RunError:
            folder.close()
            raise
        if out is None:
            point_link_at(path, LATEST)
        return folder

    @cached_property
    def parts(self) -> Sequence[FolderPart]:
        """Replaced and never changed, so that another thread may read it."""
        return parts_of(self.path, self.manifest)

    def growing(self, name: str) -> str:
        """The name that a growing file has now: in the newest part."""
        return f"{part_name(self.parts[-1].slot)}/{name}" if self.manifest.is_parted else name

    def begin_part(self, slot: int, start: PartStart, contents: Mapping[str, bytes]) -> None:
        self.remove(_NEW_PART)
        contents = {**contents, START: msgspec.json.encode(start.sealed()) + b"\n"}
        for name, content in contents.items():
            self.replace(f"{_NEW_PART}/{name}", content)
        with self._writing(part_name(slot)) as path:
            (self.path / _NEW_PART).rename(path)
        self.sync([files.PARTS])
        self.parts, self.part_bytes = parts_of(self.path, self.manifest), 0

    def remove_oldest_part(self) -> bool:
        """False if a reader has locked it."""
        oldest, *others = self.parts
        self.remove(_OLD_PART)
        with self._writing(_OLD_PART) as path:
            try:
                with locked(oldest, fcntl.LOCK_EX | fcntl.LOCK_NB):
                    oldest.path.rename(path)
            except BlockingIOError:
                return False
        self.parts = others
        self.sync([files.PARTS])
        self.remove(_OLD_PART)
        return True

    def declare(self, manifest: Manifest) -> None:
        self.manifest = manifest
        self.replace_json(files.MANIFEST, asdict(manifest))

    def replace_json(self, name: str, content: object) -> None:
        self.replace(name, orjson.dumps(content, option=orjson.OPT_INDENT_2) + b"\n")

    def replace(self, name: str, content: bytes) -> None:
        """A reader, or a crash, finds the old content or the new, never a part."""
        with self._writing(name) as path:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_name(f".{path.name}.new")
            try:
                draft.write_bytes(content)
                _sync(draft)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
        self.sync(folders_of([name]))

    def sync(self, names: Iterable[str]) -> None:
        """Waits until the disk has what is in these files, or the names in these folders."""
        for name in names:
            with self._writing(name) as path:
                _sync(path)

    def append(self, name: str, lines: bytes) -> None:
        self.note_growth(name, len(lines))
        # Opened each time: a large network has more logs than a process may keep open.
        with self._writing(name) as path, path.open("ab", buffering=0) as file:
            size = file.tell()
            try:
                while lines:
                    lines = lines[file.write(lines) :]
            except OSError:
                file.truncate(size)
                raise

    def note_growth(self, name: str, size: int) -> None:
        if name.startswith(files.PARTS):
            self.part_bytes += size

    def size(self, name: str) -> int:
        with self._writing(name) as path:
            return path.stat().st_size if path.exists() else 0

    def cut(self, sizes: Mapping[str, int]) -> None:
        """Takes each file back to an earlier size, and creates those that are missing."""
        for name, size in sizes.items():
            with self._writing(name) as path:
                path.parent.mkdir(exist_ok=True)
                with path.open("ab") as file:
                    file.truncate(size)

    def remove(self, name: str) -> None:
        with suppress(OSError):
            (self.path / name).unlink()
        shutil.rmtree(self.path / name, ignore_errors=True)

    def close(self) -> None:
        os.close(self._lock)

    @contextmanager
    def _writing(self, name: str) -> Iterator[Path]:
        path = self.path / name
        with file_errors(path, "cannot write", RunError):
            yield path


def folders_of(names: Iterable[str]) -> list[str]:
    """Those on the way to these files, from the run folder on."""
    return sorted({str(folder) for name in names for folder in Path(name).parents}, reverse=True)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some shared folders have no sync
            raise
    finally:
        os.close(descriptor)


def existing_folder(path: str | os.PathLike[str], purpose: str) -> Path:
    """A folder that the user named, once it is known to be there and to be readable."""
    try:
        os.scandir(path).close()
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path}: not {purpose}: no such folder") from None
    except OSError as error:
        raise InputError(f"{path}: not {purpose}: {error.strerror}") from None
    return Path(path)


def is_being_written(path: Path) -> bool:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        return not _acquire(descriptor, fcntl.LOCK_SH, attempts=1)
    finally:
        os.close(descriptor)


def fresh_folder(name: str) -> Path:
    """Makes `runs/<name>-<time>`, with a number after it if that is taken."""
    stem = re.sub(r"[^\w.-]", "_", name)[:50].lstrip(".-") + time.strftime("-%Y%m%d-%H%M%S")
    RUNS.mkdir(exist_ok=True)
    for number in count(1):
        path = RUNS / (stem if number == 1 else f"{stem}-{number}")
        with suppress(FileExistsError):
            path.mkdir()
            break
    return path


def _acquire(descriptor: int, mode: int, attempts: int) -> bool:
    for attempt in range(attempts):
        time.sleep(0.02 if attempt else 0)
        with suppress(BlockingIOError):
            fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
            return True
    return False


def point_link_at(path: Path, name: str) -> None:
    """The link is a convenience: a disk without links, or a user's own file, is left alone."""
    link, draft = path.with_name(name), path.with_name(f".{name}-{path.name}")
    if link.is_symlink() or not link.exists():
        with suppress(OSError):
            draft.symlink_to(path.name)
            draft.replace(link)


def newest_folder() -> Path:
    """The latest run or the latest study, whichever link was made last."""
    links = [link for link in (RUNS / LATEST, RUNS / LATEST_STUDY) if os.path.isdir(link)]  # noqa: PTH112
    return max(links, key=lambda link: link.lstat().st_mtime_ns, default=RUNS / LATEST)
