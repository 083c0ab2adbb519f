"""Compiles the hot modules with Cython: as a hook of the build, and as `python hatch_build.py`.

`node/headrace/build.py` says which modules those are, and where they go. Each is made again only
if its source, or a `.pxd` that it reads, has changed.
"""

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
    "overflowcheck": True,
    "nonecheck": True,
    "auto_pickle": False,
}
FLAGS = ["-O2", "-g0", "-w", "-ffp-contract=off"]
"""A fused multiply-add would round otherwise than the interpreter does."""
MACROS = [("CYTHON_CLINE_IN_TRACEBACK", "0")]


class CompileError(Exception):
    pass


class CompileHook(BuildHookInterface):
    def initialize(self, version, build_data):
        if self.target_name != "wheel":
            return
        is_compiled = compile_or_fall_back()
        if version == "editable":
            return
        files = (
            [build.STAMP, *build.FOLDER.glob(f"*{build.SUFFIX}")]
            if is_compiled
            else [build.FAILURE]
        )
        for file in files if os.environ.get("HEADRACE_BUILD") != "python" else ():
            build_data["force_include"][str(file)] = str(file.relative_to(build.PACKAGE.parent))
        build_data["pure_python"], build_data["infer_tag"] = not is_compiled, is_compiled


def compile_or_fall_back():
    """Gives whether there is a compiled core."""
    wanted = os.environ.get("HEADRACE_BUILD") or None
    if wanted not in (None, "compiled", "python"):
        raise SystemExit(f"HEADRACE_BUILD={wanted}: expected compiled or python")
    if wanted == "python":
        shutil.rmtree(build.FOLDER, ignore_errors=True)
        return False
    try:
        _compile_all()
    except CompileError as error:
        if wanted:
            raise SystemExit(f"HEADRACE_BUILD=compiled, but compiling failed:\n{error}") from None
        build.FAILURE.write_text(str(error))
        return False
    return True


def _compile_all():
    from Cython import __version__
    from Cython.Build.Dependencies import create_dependency_tree
    from Cython.Compiler.Main import Context

    sources = build.hot_sources()
    stamp = build.fingerprint(sources)
    tree = create_dependency_tree(Context([str(build.PACKAGE.parent)], {}))
    recipe = __version__.encode() + Path(__file__).read_bytes()
    keys = {RUNTIME: sha256(recipe).hexdigest()}
    for source in sorted(sources, key=lambda own: -own.stat().st_size):
        inputs = sorted({str(source), *tree.all_dependencies(str(source))})
        content = b"".join(Path(own).read_bytes() for own in inputs)
        name = ".".join(source.relative_to(build.PACKAGE.parent).with_suffix("").parts)
        keys[name] = sha256(recipe + content).hexdigest()
    build.FOLDER.mkdir(parents=True, exist_ok=True)
    wanted = {build.compiled_file(name): f"{name}.{key}" for name, key in keys.items()}
    current = {file for file, mark in wanted.items() if (build.FOLDER / mark).exists()}
    marks = {build.FOLDER / wanted[file] for file in current if file.exists()}
    for file in {*build.FOLDER.iterdir()} - current - marks:
        file.unlink()

    def make(name):
        if not (file := build.compiled_file(name)).exists():
            done = subprocess.run([sys.executable, __file__, name], capture_output=True, text=True)
            if done.returncode:
                raise CompileError((done.stdout + done.stderr).strip())
            (build.FOLDER / wanted[file]).touch()

    with ThreadPoolExecutor(_cores()) as pool:
        list(pool.map(make, keys))
    build.STAMP.write_text(stamp)


def _cores():
    with suppress(AttributeError):
        return len(os.sched_getaffinity(0))
    return os.cpu_count()


def _compile(name):
    """In a process of its own, as Cython keeps state."""
    from Cython.Build import cythonize
    from setuptools import Distribution, Extension

    os.chdir(build.PACKAGE.parent)  # tracebacks then name no folder of this machine
    sources = [] if name == RUNTIME else [f"{name.replace('.', '/')}.py"]
    extension = Extension(name, sources, extra_compile_args=FLAGS, define_macros=MACROS)
    with tempfile.TemporaryDirectory(dir=build.FOLDER.parent) as scratch:
        extensions = cythonize(
            [extension],
            build_dir=scratch,
            compiler_directives=DIRECTIVES,
            shared_utility_qualified_name=RUNTIME,
            quiet=True,
        )
        command = Distribution({"ext_modules": extensions}).get_command_obj("build_ext")
        command.build_lib = command.build_temp = scratch
        command.ensure_finalized()
        command.run()
        Path(command.get_ext_fullpath(name)).replace(build.compiled_file(name))


if __name__ == "__main__":
    if sys.argv[1:]:
        _compile(*sys.argv[1:])
    elif not compile_or_fall_back() and build.FAILURE.exists():
        print(build.FAILURE.read_text(), file=sys.stderr)
