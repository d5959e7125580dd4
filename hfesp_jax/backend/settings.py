"""JAX's settings belong to the program that we run in. Ours hold for one thread and one block."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, ExitStack, nullcontext
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import jax

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

_GUARDS = [f"transfer_guard_{way}" for way in ("host_to_device", "device_to_device", "device_to_host")]
_OF_A_THREAD = {
    name: getattr(jax, name)
    for name in (
        *_GUARDS, "enable_x64", "default_device", "numpy_rank_promotion", "numpy_dtype_promotion",
        "default_matmul_precision", "default_prng_impl", "threefry_partitionable", "legacy_prng_key",
        "log_compiles", "explain_cache_misses", "debug_nans", "debug_infs", "debug_key_reuse",
        "enable_checks", "check_tracer_leaks",
    )
    if hasattr(getattr(jax, name, None), "value")
}  # fmt: skip
_FOR_TRACING = {"numpy_rank_promotion": "allow", "numpy_dtype_promotion": "standard"}


def current() -> dict[str, Any]:
    """This thread's settings, for `applied`."""
    return {name: setting.value for name, setting in _OF_A_THREAD.items()}


def applied(settings: Mapping[str, Any]) -> ExitStack:
    """For a `with` statement; they hold from this call."""
    stack = ExitStack()
    for name, value in settings.items():
        if (setting := _OF_A_THREAD[name]).value != value:
            stack.enter_context(setting(value))
    return stack


def x64() -> bool:
    return bool(jax.enable_x64.value)


def array_code(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """For a pure function that users may trace: our arrays broadcast and promote as NumPy's do."""

    @wraps(function)
    def with_our_promotion(*args: Arguments.args, **options: Arguments.kwargs) -> Value:
        with applied(_FOR_TRACING):
            return function(*args, **options)

    return with_our_promotion


def own_work(x64: bool) -> AbstractContextManager[Any]:
    """For a `with` statement around work that takes and gives host values."""
    # Moving arrays is our job, and an infinite cost or crowding distance is no fault.
    wanted = {name: "allow" for name in _GUARDS if _OF_A_THREAD[name].value}
    usual = not (wanted or _OF_A_THREAD["debug_infs"].value) and _OF_A_THREAD["enable_x64"].value == x64
    if usual and _mesh() is None:  # it counts in a call of `evaluate`
        return nullcontext()
    return _with_mesh(applied(wanted | {"debug_infs": False, "enable_x64": x64}), None)


def remembered() -> Callable[[], ExitStack]:
    """A function that brings back the present settings, for users' code that `own_work` calls."""
    settings, mesh = current(), _mesh()
    return lambda: _with_mesh(applied(settings), mesh)


def _mesh() -> Any:
    if jax.sharding.get_abstract_mesh().empty:
        return None
    try:
        return jax.sharding.get_mesh()
    except ValueError:  # under `jit`, which allows no change of mesh either
        return None


def _with_mesh(stack: ExitStack, mesh: Any) -> ExitStack:
    if mesh != _mesh():
        stack.enter_context(jax.set_mesh(mesh))
    return stack
