"""The only module that uses NVIDIA Warp, which compiles a kernel and offers it to XLA as a custom call."""

import linecache
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import jax
import numpy as np

from ...errors import KernelError, brief
from .. import cache as disk
from ..threads import in_background
from .sources import Source

Value = TypeVar("Value")

_MOST_KEPT = 256  # the kernels kept on disk, of some hundred kilobytes each
# On a CPU the kernels only stand in for a GPU's, and optimising them further takes long.
_OPTIONS = {"enable_backward": False, "cpu_compiler_flags": "-O1"}
_sources: dict[str, Source] = {}  # those loaded so far, by name


@cache
def _warp() -> ModuleType:
    """Import and start Warp.

    Its settings are global, so a program that has started it already keeps its own.
    """
    try:
        import warp
    except ImportError as error:
        raise KernelError("fused kernels need warp-lang, which the 'cuda' extra installs") from error
    if warp.config.kernel_cache_dir is None:
        warp.config.kernel_cache_dir = str(_folder())
        warp.config.log_level = max(warp.config.log_level, warp.LOG_WARNING)
    with _without_line("Could not find or load the NVIDIA CUDA driver"):  # `loaded` says so, if it matters
        warp.init()
    module: ModuleType = warp
    return module


@contextmanager
def _without_line(unwanted: str) -> Iterator[None]:
    """Keeps one line out of the process's error output.

    Native code writes there too, so all the output is held back, and the other lines are passed on afterwards.
    """
    with tempfile.TemporaryFile() as held, os.fdopen(os.dup(2), "wb") as errors:
        os.dup2(held.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(errors.fileno(), 2)
            held.seek(0)
            errors.writelines(line for line in held if unwanted.encode() not in line)


@cache
def _temporary_folder() -> "tempfile.TemporaryDirectory[str]":
    """A folder that lasts until the process ends."""
    return tempfile.TemporaryDirectory(prefix="hfesp-", ignore_cleanup_errors=True)


def _folder() -> Path:
    """The folder for Warp's compiled kernels. The oldest are removed if there are too many."""
    if (programs := disk.folder()) is None:
        return Path(_temporary_folder().name)
    with suppress(OSError):  # another process may be pruning too
        newest_first = sorted(programs.glob("kernels/*/wp_hfesp_*"), key=lambda path: -path.stat().st_mtime)
        for old in newest_first[_MOST_KEPT:]:
            shutil.rmtree(old)
    return programs / "kernels"


def in_turn(task: Callable[[], Value]) -> Value:
    """Run a task in the one thread that uses Warp.

    Each further thread would precompile Warp's headers again.
    """
    try:
        return in_background(task, "warp", one_thread=True).result()
    except KernelError:
        raise
    except Exception as error:  # a compiler or a driver may fail in any way
        raise KernelError(f"a fused kernel did not load ({brief(error)})") from error


def block_threads(wanted: int, device: str) -> int:
    """The threads that a block gets.

    Before 1.18, Warp has no barriers on a CPU, so there one thread does it all.
    """
    return wanted if device != "cpu" or hasattr(in_turn(_warp).config, "enable_cpu_blocks") else 1


@cache
def defined(source: Source) -> Any:
    """Warp's kernel object for a source.

    Warp wants a Python function with a parameter for each array, so one is written out and executed here. Its
    first argument is there only for its length, which is the number of threads.
    """
    warp, names = _warp(), [f"a{number}" for number in range(source.inputs + source.outputs)]
    arrays = ", ".join(f"{name}: warp.array2d(dtype=warp.uint8)" for name in names)
    # With `launch_bounds` of one block, the assembler spills no registers to make room for more blocks.
    python = f"""
@warp.func_native(text)
def body(thread: int, launched: int, {arrays}): ...

@warp.kernel(module=module, enable_backward=False, launch_bounds=({source.block}, 1), grid_stride=False)
def {source.name}(threads: warp.array(dtype=warp.uint8), {arrays}):
    body(warp.tid(), threads.shape[0], {", ".join(names)})
"""
    # Warp reads a function's source back, as if from a file.
    linecache.cache[source.name] = len(python), None, python.splitlines(keepends=True), source.name
    module = warp.get_module(source.name)
    warp.set_module_options(_OPTIONS | {"block_dim": source.block}, module=module)
    namespace = {"warp": warp, "text": source.text, "module": module, "__name__": source.name}
    exec(compile(python, source.name, "exec"), namespace)
    return namespace[source.name]


@cache
def _registered(source: Source) -> str:
    """Register a kernel with XLA, and return the name of its custom call.

    Warp numbers the calls that it traces. So one is traced here, and all launches then use that first number.
    Both it and the name are the same in every process, as a stored program needs.
    """
    warp = _warp()
    call = warp.jax_kernel(
        defined(source),
        source.outputs,
        module_preload_mode=warp.JaxModulePreloadMode.NONE,
        block_dim=source.block,
    )
    threads = jax.ShapeDtypeStruct((1,), np.uint8)
    inputs = [jax.ShapeDtypeStruct((1, 1), np.uint8)] * source.inputs
    jax.eval_shape(lambda *arrays: call(*arrays, output_dims=(1, 1)), threads, *inputs)
    return str(call.name)


def loaded(source: Source, device: str) -> str:
    """Compile and load a kernel on the device that Warp calls `device`. Returns the name of its custom call."""

    def load() -> str:
        warp = _warp()
        block = source.block if device != "cpu" or source.in_thread_blocks else 1
        if device == "cpu" and source.in_thread_blocks:
            warp.config.enable_cpu_blocks = True
        if device != "cpu" and not warp.is_cuda_available():
            raise RuntimeError(f"warp-lang {warp.__version__} finds no driver or GPU that suits it")
        warp.load_module(defined(source).module, device, block_dim=block)
        _sources[source.name] = source
        return _registered(source)

    return in_turn(load)


def sources_in(programs: Iterable[jax.stages.Compiled]) -> list[Source]:
    """The sources of the kernels that these programs call.

    Another process must load them before the programs.
    """
    texts = [program.as_text() or "" for program in programs]
    names = {name for text in texts for name in re.findall(r"hfesp_[0-9a-f]{24}", text)}
    return [_sources[name] for name in sorted(names)]
