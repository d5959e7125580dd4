"""Finds out whether the installed JAX takes our compiler options for the CPU, and makes kernels of loops.

It compiles and times a small loop. Where the tuning does not work, results are the same, only slower.
"""

import timeit
import warnings
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import jax
import numpy as np

from ..errors import quote
from . import cache as disk
from . import settings
from .cuts import place_cuts
from .phases import LEVEL_OPTION, SPLIT_OPTION, CompilerOptions, shapes_on
from .threads import in_background
from .xla import as_one_kernel

OPTIONS: CompilerOptions = {
    "xla_cpu_prefer_vector_width": 512,  # the default of 256 leaves half of an AVX-512 unit idle
    # The first pass takes our kernels for cheap, and joins a whole search into one that compiles on one core.
    # The second would wake other threads for operations that take less time than the waking.
    "xla_disable_hlo_passes": "small-while-loop-hoisting,cpu-parallel-task-assigner",
    # These two are XLA's defaults. They are here so that the probe tries the options, which `phases` changes.
    SPLIT_OPTION: 32,
    LEVEL_OPTION: 3,
}
_STEPS = 20_000
_LEAST_SPEED_UP = 2  # a kernel really runs the probe's loop some 50 times as fast


class Tuning(NamedTuple):
    """What the installed JAX lets us tune on a CPU."""

    kernels: bool  # whether a loop can become one kernel
    options: CompilerOptions  # those of `OPTIONS` that this JAX knows


@cache
def tuning() -> Tuning:
    """What works here. A probe that finds no fault is stored on disk, so it runs once for each installation."""
    if disk.load("probe"):
        return Tuning(True, OPTIONS)
    # A thread of its own is outside any `jit` or mesh of the caller's.
    working, faults = in_background(_probe, "probe").result()
    for fault in faults:
        warnings.warn(f"jax {jax.__version__} {fault}; results are the same, but slower", stacklevel=2)
    if not faults:
        disk.store("probe", lambda: True)
    return working


def _probe() -> tuple[Tuning, list[str]]:
    """What works, and for each fault the words that follow "jax" in a warning."""
    with settings.our_settings(x64=False):
        options = OPTIONS
        try:
            plain_seconds = _seconds(_loop, options)
        except RuntimeError:
            options = {name: value for name, value in OPTIONS.items() if _is_known(name, value)}
            plain_seconds = _seconds(_loop, options)
        faults = [f"lacks the compiler option {name}" for name in OPTIONS if name not in options]
        try:
            # XLA accepts attributes that it does not know, so only the speed shows whether ours was heeded.
            kernel_seconds = _seconds(as_one_kernel(_loop, place_cuts), options)
        except Exception as error:  # an experimental interface may fail in any way
            return Tuning(False, options), [*faults, f"cannot fuse loops ({quote(error)})"]
    makes_kernels = kernel_seconds * _LEAST_SPEED_UP < plain_seconds
    if not makes_kernels:
        faults.append("ignores the attribute that fuses loops")
    return Tuning(makes_kernels, options), faults


@settings.array_code
def _loop(values: jax.Array) -> jax.Array:
    """Many tiny steps, so that its time shows whether XLA dispatches them one by one."""
    values = jax.lax.fori_loop(0, _STEPS, lambda step, x: x + x[step & 3], values)
    return values


def _is_known(name: str, value: str | int) -> bool:
    """Whether the compiler takes this option."""
    try:
        _seconds(abs, {name: value})
    except RuntimeError:
        return False
    return True


def _seconds(function: Callable[[jax.Array], jax.Array], options: CompilerOptions) -> float:
    """The best of three times that the compiled function takes on four integers."""
    device = jax.local_devices(backend="cpu")[0]
    values = jax.device_put(np.ones(4, np.int32), device)
    compiled = jax.jit(function, compiler_options=options).lower(shapes_on(values, device)).compile()
    return min(timeit.repeat(lambda: compiled(values).block_until_ready(), number=1, repeat=3))
