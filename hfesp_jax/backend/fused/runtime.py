"""The one place that uses NVIDIA Warp, which compiles a source and offers it to XLA under a name."""

import linecache
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax
import numpy as np

from ...errors import KernelError, brief
from .. import cache as disk
from ..threads import in_background
from .sources import Source

_MOST_KEPT = 256  # kernels on disk, of some hundred kilobytes each
# On a CPU the kernels only stand in for a GPU's, and optimising them further takes long.
_OPTIONS = {"enable_backward": False, "cpu_compiler_flags": "-O1"}
_sources: dict[str, Source] = {}


@cache
def _warp() -> Any:
    """Warp's settings are global, so a program that has started Warp itself keeps its own."""
    try:
        import warp
    except ImportError as error:
        raise KernelError("fused kernels need warp-lang, which the 'cuda' extra installs") from error
    if warp.config.kernel_cache_dir is None:
        warp.config.kernel_cache_dir = str(_folder())
        warp.config.log_level = max(warp.config.log_level, warp.LOG_WARNING)
    with _without_line("Could not find or load the NVIDIA CUDA driver"):  # `loaded` says so, if it matters
        warp.init()
    return warp


@contextmanager
def _without_line(unwanted: str) -> Iterator[None]:
    """Holds back the process's error output, which native code writes too, and then passes on the rest."""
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
    """It lasts until the process ends."""
    return tempfile.TemporaryDirectory(prefix="hfesp-", ignore_cleanup_errors=True)


def _folder() -> Path:
    if (programs := disk.folder()) is None:
        return Path(_temporary_folder().name)
    with suppress(OSError):  # another process may be pruning too
        for old in sorted(programs.glob("kernels/*/wp_hfesp_*"), key=lambda x: -x.stat().st_mtime)[_MOST_KEPT:]:
            shutil.rmtree(old)
    return programs / "kernels"


def in_turn(task: Callable[[], Any]) -> Any:
    """All use of Warp is in one thread, since each thread would precompile its headers again."""
    try:
        return in_background(task, "warp", one_thread=True).result()
    except KernelError:
        raise
    except Exception as error:  # a compiler or a driver may fail in any way
        raise KernelError(f"a fused kernel did not load ({brief(error)})") from error


def team_size(wanted: int, device: str) -> int:
    """Before 1.18, Warp has no barriers on a CPU, so there one thread does a team's work."""
    return wanted if device != "cpu" or hasattr(in_turn(_warp).config, "enable_cpu_blocks") else 1


@cache
def defined(source: Source) -> Any:
    """Warp's kernel. Its first argument is there only for its length, the number of threads."""
    warp, names = _warp(), [f"a{number}" for number in range(source.inputs + source.outputs)]
    arrays = ", ".join(f"{name}: warp.array2d(dtype=warp.uint8)" for name in names)
    python = f"""
@warp.func_native(text)
def body(thread: int, launched: int, {arrays}): ...

@warp.kernel(module=module, enable_backward=False, launch_bounds=({source.block}, 1), grid_stride=False)
def {source.name}(threads: warp.array(dtype=warp.uint8), {arrays}):
    body(warp.tid(), threads.shape[0], {", ".join(names)})
"""
    # With a bound of one block, the assembler spills nothing for the sake of more.
    # Warp reads a function's source back, as from a file.
    linecache.cache[source.name] = len(python), None, python.splitlines(keepends=True), source.name
    module = warp.get_module(source.name)
    warp.set_module_options(_OPTIONS | {"block_dim": source.block}, module=module)
    space = {"warp": warp, "text": source.text, "module": module, "__name__": source.name}
    exec(compile(python, source.name, "exec"), space)
    return space[source.name]


@cache
def _offered(source: Source) -> str:
    """The name is the same in every process, and so is the first call's number, which all calls then use."""
    warp = _warp()
    call = warp.jax_kernel(
        defined(source),
        source.outputs,
        module_preload_mode=warp.JaxModulePreloadMode.NONE,
        block_dim=source.block,
    )
    arrays = [jax.ShapeDtypeStruct(shape, np.uint8) for shape in [(1,), *[(1, 1)] * source.inputs]]
    jax.eval_shape(lambda *given: call(*given, output_dims=(1, 1)), *arrays)
    return call.name


def loaded(source: Source, device: str) -> str:
    """The name of its custom call."""

    def load() -> str:
        warp, block = _warp(), source.block if device != "cpu" or source.in_teams else 1
        if device == "cpu" and source.in_teams:
            warp.config.enable_cpu_blocks = True
        if device != "cpu" and not warp.is_cuda_available():
            raise RuntimeError(f"warp-lang {warp.__version__} finds no driver or GPU that suits it")
        warp.load_module(defined(source).module, device, block_dim=block)
        _sources[source.name] = source
        return _offered(source)

    return in_turn(load)


def sources_in(programs: Iterable[Any]) -> list[Source]:
    """Those that compiled programs call. Another process must load them before the programs."""
    names = {name for each in programs for name in re.findall(r"hfesp_[0-9a-f]{24}", each.as_text())}
    return [_sources[name] for name in sorted(names)]
