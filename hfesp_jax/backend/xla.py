"""The one place that uses XLA's experimental CPU attributes."""

import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import numpy as np


def as_one_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function, loops and all, into one CPU kernel.

    Otherwise XLA's runtime dispatches every operation of every iteration. The function must use no
    sort, scatter or library call, which is why a `vmap` over it has to become a loop.
    """
    # jax 0.10 aborts on a kernel with an argument that nothing reads; the barrier reads them all.
    return _opaque_call(lambda *args: function(*barrier(args)))


def barrier(values: Any) -> Any:
    """Within a kernel: jax 0.10 drops `optimization_barrier` early, but nothing fuses through a call."""
    return _opaque_call(_identity)(values)


def _identity(values: Any) -> Any:
    return values


def _opaque_call(function: Callable[..., Any]) -> Callable[..., Any]:
    from jax.experimental.xla_metadata import set_xla_metadata

    compiled = jax.jit(function)
    return lambda *args: set_xla_metadata(compiled(*args), xla_cpu_small_call="true", inlineable="false")


@cache
def kernels_work() -> bool:
    """Whether this JAX still accepts `as_one_kernel`. Without it results are the same, only slower."""

    def probe(values: jax.Array) -> jax.Array:
        return jax.lax.fori_loop(0, 3, lambda _, x: barrier(x + x), values)

    try:
        with jax.default_device(jax.local_devices(backend="cpu")[0]):
            jax.jit(as_one_kernel(probe)).lower(np.ones(4, np.int32)).compile()
    except Exception as error:
        warnings.warn(f"jax {jax.__version__} cannot fuse loops ({error}); expect a slow CPU", stacklevel=2)
        return False
    return True


def compiler_options(platform: str) -> dict[str, Any]:
    if platform != "cpu" or not kernels_work():
        return {}
    return {
        "xla_cpu_prefer_vector_width": 512,  # the default of 256 leaves half of an AVX-512 unit idle
        # It takes our kernels for cheap, and joins a whole search into one that compiles on one core.
        "xla_disable_hlo_passes": "small-while-loop-hoisting",
    }
