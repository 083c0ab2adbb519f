"""Compiles the hot modules with Cython: as a hook of the build, and as `python hatch_build.py`.

`node/headrace/build.py` says which modules those are, and where they go. A compiled file is named
after all that it was made from, so it is made again only if its source or a `.pxd` that it reads
has changed. The manifest is replaced last, so a build that fails or is killed spoils nothing.
"""

import fcntl
import os
import runpy
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from types import SimpleNamespace

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

build = SimpleNamespace(**runpy.run_path(str(Path(__file__).parent / "node/headrace/build.py")))

RUNTIME = "headrace._runtime"
"""The part of Cython's own code that all modules share."""
DIRECTIVES = {
    "language_level": 3,
    "annotation_typing": False,  # only the .pxd gives C types
    "infer_types": True,
    "overflowcheck": True,
    "nonecheck": True,
    "auto_pickle": False,
}
FLAGS = ["-O2", "-g0", "-w", "-fno-plt", "-ffp-contract=off", "-fno-asynchronous-unwind-tables"]
"""A fused multiply-add would round otherwise than the interpreter does. Nothing unwinds through
C, and the tables for it would take memory in each node's process."""
MACROS = [("CYTHON_CLINE_IN_TRACEBACK", "0")]
PROBE = "probe"
"""A module of a few lines of C, which shows within a second whether anything can be compiled."""


class CompileError(Exception):
    pass


class CompileHook(BuildHookInterface):
    """An editable install compiles in the checkout. A wheel only borrows what is there."""

    def initialize(self, version, build_data):
        if version == "editable":
            compile_or_fall_back(build.PACKAGE)
            return
        self._scratch = tempfile.TemporaryDirectory()
        package = Path(self._scratch.name)
        with suppress(OSError):
            shutil.copytree(build.PACKAGE / build.MANIFEST.parent, package / build.MANIFEST.parent)
        is_compiled = compile_or_fall_back(package)
        shipped = build.MANIFEST.parent if is_compiled else build.REASON
        build_data["pure_python"], build_data["infer_tag"] = not is_compiled, is_compiled
        build_data["force_include"][str(package / shipped)] = f"headrace/{shipped}"

    def finalize(self, version, build_data, artifact_path):
        if version != "editable":
            self._scratch.cleanup()


def compile_or_fall_back(package):
    """Leaves the compiled core in that folder, or else the reason. Gives whether it compiled."""
    wanted = os.environ.get("HEADRACE_BUILD") or None
    if wanted not in (None, "compiled", "python"):
        raise SystemExit(f"HEADRACE_BUILD={wanted}: expected compiled or python")
    manifest, reason = package / build.MANIFEST, package / build.REASON
    manifest.parent.mkdir(parents=True, exist_ok=True)
    if wanted == "python":
        reason.write_text(build.DECLINED)
        return False
    with reason.with_name("lock").open("w") as lock, tempfile.TemporaryDirectory() as scratch:
        fcntl.flock(lock, fcntl.LOCK_EX)
        try:
            _compile_all(_snapshot(Path(scratch, "headrace")), manifest)
        except CompileError as error:
            reason.write_text(str(error), "utf-8")
            if wanted:
                raise SystemExit(f"Cannot compile the core. {error}") from None
            if not str(error).startswith(build.NO_COMPILER):  # the first run tells of that
                print(f"Cannot compile the core. {error}", file=sys.stderr)
            return False
        reason.unlink(missing_ok=True)
    return True


def _snapshot(copy):
    """Of the hot files, so that an edit during the build cannot get into it."""
    for file in build.hot_files(build.PACKAGE):
        place = file.relative_to(build.PACKAGE)
        (copy / place.parent).mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy / place)
        for folder in place.parents:
            (copy / folder / "__init__.py").touch()
    return copy


def _compile_all(sources, manifest):
    folder = manifest.parent
    with suppress(FileNotFoundError, IndexError, ValueError):  # no manifest, or a damaged one
        for line in manifest.read_text().split("\n")[1:]:
            if not build.preload(folder, [line]):
                (folder / line.split()[1]).unlink(missing_ok=True)
    files = {name: folder / f"{name}.{key[:16]}.so" for name, key in _keys(sources).items()}
    if missing := [name for name, file in files.items() if not file.exists()]:
        try:
            _make(sources, {PROBE: sources.with_name("probe.so")})
        except CompileError as error:
            raise CompileError(f"{build.NO_COMPILER}\n{error}") from None
        print(f"Compiling {len(missing)} of {len(files)} modules", file=sys.stderr)
        shares = [missing[first :: _cores()] for first in range(min(_cores(), len(missing)))]
        with ThreadPoolExecutor(len(shares)) as pool:
            list(pool.map(lambda names: _make(sources, {n: files[n] for n in names}), shares))
    made_from = build.fingerprint(sources, build.hot_files(sources))
    _replace(manifest, build.manifest_text(made_from, files).encode())
    for file in {*folder.iterdir()} - {manifest, *files.values()}:
        file.unlink()


def _keys(sources):
    """By module, the largest first: a hash of all that its compiled file is made from."""
    from Cython import __version__
    from Cython.Build.Dependencies import DependencyTree
    from Cython.Compiler.Main import Context

    tree = DependencyTree(Context([str(sources.parent)], {}))
    recipe = __version__.encode() + Path(__file__).read_bytes()
    keys = {RUNTIME: sha256(recipe).hexdigest()}
    modules = (file for file in build.hot_files(sources) if file.suffix == ".py")
    for module in sorted(modules, key=lambda file: -file.stat().st_size):
        inputs = sorted(Path(file) for file in tree.all_dependencies(str(module)))
        ours = build.fingerprint(sources, (file for file in inputs if file.is_relative_to(sources)))
        name = ".".join(module.relative_to(sources.parent).with_suffix("").parts)
        keys[name] = sha256(recipe + ours.encode()).hexdigest()
    return keys


def _cores():
    with suppress(AttributeError):
        return len(os.sched_getaffinity(0))
    return os.cpu_count()


def _replace(file, content):
    partial = file.with_suffix(".partial")
    partial.write_bytes(content)
    partial.replace(file)


def _make(sources, files):
    """In one new process, since Cython takes longer to start than to translate a module.

    Tracebacks name the sources from that process's folder.
    """
    command = [sys.executable, Path(__file__).absolute()]
    command += (word for name, file in files.items() for word in (name, file.absolute()))
    done = subprocess.run(
        command, cwd=sources.parent, capture_output=True, text=True, errors="replace"
    )
    if done.returncode:
        raise CompileError((done.stdout + done.stderr).strip())


def _compile(name, file):
    from Cython.Build import cythonize
    from Cython.Compiler.Errors import PyrexError
    from setuptools import Distribution, Extension
    from setuptools.errors import BaseError, CCompilerError

    scratch = Path(f"build-{name}")
    extension = Extension(name, [], extra_compile_args=FLAGS, define_macros=MACROS)
    try:
        if name == PROBE:
            Path("probe.c").write_text("#include <Python.h>\nint version = PY_VERSION_HEX;\n")
            extension.sources = ["probe.c"]
        else:
            extension.sources = [] if name == RUNTIME else [f"{name.replace('.', '/')}.py"]
            (extension,) = cythonize(
                [extension],
                build_dir=str(scratch),
                compiler_directives=DIRECTIVES,
                shared_utility_qualified_name=RUNTIME,
                quiet=True,
            )
        command = Distribution({"ext_modules": [extension]}).get_command_obj("build_ext")
        command.build_lib = command.build_temp = str(scratch)
        command.ensure_finalized()
        command.run()
    except (PyrexError, BaseError, CCompilerError) as error:
        raise SystemExit(f"{name}: {error}") from None
    _replace(Path(file), Path(command.get_ext_fullpath(name)).read_bytes())


if __name__ == "__main__":
    for name, file in zip(sys.argv[1::2], sys.argv[2::2], strict=True):
        _compile(name, file)
    if not sys.argv[1:]:
        compile_or_fall_back(build.PACKAGE)
