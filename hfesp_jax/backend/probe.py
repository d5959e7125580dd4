"""What this JAX makes of our tuning for the CPU. Without it results are the same, only slower."""

import timeit
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import jax
import numpy as np

from ..errors import quote
from . import cache as disk
from . import settings
from .cuts import place_cuts
from .phases import LEVEL, SPLIT, like
from .threads import in_background
from .xla import as_one_kernel

OPTIONS = {
    "xla_cpu_prefer_vector_width": 512,  # the default of 256 leaves half of an AVX-512 unit idle
    # It takes our kernels for cheap, and joins a whole search into one that compiles on one core.
    # The second pass would wake other threads for operations that take less time than that.
    "xla_disable_hlo_passes": "small-while-loop-hoisting,cpu-parallel-task-assigner",
    # XLA's own values, here so that the probe tries the options.
    SPLIT: 32,
    LEVEL: 3,
}
_STEPS = 20_000
_LEAST_GAIN = 2  # a kernel runs the probe's loop some 50 times as fast


class Tuning(NamedTuple):
    kernels: bool
    options: dict[str, Any]


@cache
def tuning() -> Tuning:
    """Probed once for each installation, unless something is amiss."""
    if disk.load("probe"):
        return Tuning(True, OPTIONS)
    # A thread of its own is outside any `jit` or mesh of the caller's.
    found, faults = in_background(_probe, "probe").result()
    for fault in faults:
        warnings.warn(f"jax {jax.__version__} {fault}; results are the same, but slower", stacklevel=2)
    if not faults:
        disk.store("probe", lambda: True)
    return found


def _probe() -> tuple[Tuning, list[str]]:
    with settings.own_work(x64=False):
        try:
            plain, options = _seconds(_loop, OPTIONS), OPTIONS
        except RuntimeError:
            options = {name: value for name, value in OPTIONS.items() if _is_known(name, value)}
            plain = _seconds(_loop, options)
        faults = [f"lacks the compiler option {name}" for name in OPTIONS if name not in options]
        try:
            # Only running it shows whether the attribute was heeded: XLA keeps unknown ones.
            fused = _seconds(as_one_kernel(_loop, place_cuts), options) * _LEAST_GAIN < plain
        except Exception as error:  # an experimental interface may go in any way
            return Tuning(False, options), [*faults, f"cannot fuse loops ({quote(error)})"]
    return Tuning(fused, options), faults if fused else [*faults, "ignores the attribute that fuses loops"]


@settings.array_code
def _loop(values: jax.Array) -> jax.Array:
    return jax.lax.fori_loop(0, _STEPS, lambda step, x: x + x[step & 3], values)


def _is_known(name: str, value: Any) -> bool:
    try:
        _seconds(abs, {name: value})
    except RuntimeError:
        return False
    return True


def _seconds(function: Callable[[Any], Any], options: dict[str, Any]) -> float:
    device = jax.local_devices(backend="cpu")[0]
    values = jax.device_put(np.ones(4, np.int32), device)
    compiled = jax.jit(function, compiler_options=options).lower(like(values, device)).compile()
    return min(timeit.repeat(lambda: compiled(values).block_until_ready(), number=1, repeat=3))
