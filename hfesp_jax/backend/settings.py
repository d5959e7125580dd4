"""Changes JAX's settings for one thread and one `with` block at a time.

The global settings belong to the program that imports this package, so we never change them.
"""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, ExitStack, nullcontext
from functools import wraps
from typing import ParamSpec, TypeVar

import jax

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

_GUARDS = [
    f"transfer_guard_{direction}" for direction in ("host_to_device", "device_to_device", "device_to_host")
]
# The settings that each thread has for itself, as far as this JAX knows them.
_THREAD_SETTINGS = {
    name: getattr(jax, name)
    for name in (
        *_GUARDS, "enable_x64", "default_device", "numpy_rank_promotion", "numpy_dtype_promotion",
        "default_matmul_precision", "default_prng_impl", "threefry_partitionable", "legacy_prng_key",
        "log_compiles", "explain_cache_misses", "debug_nans", "debug_infs", "debug_key_reuse",
        "enable_checks", "check_tracer_leaks",
    )
    if hasattr(getattr(jax, name, None), "value")
}  # fmt: skip
_NUMPY_PROMOTION = {"numpy_rank_promotion": "allow", "numpy_dtype_promotion": "standard"}


def current() -> dict[str, object]:
    """This thread's settings, in the form that `applied` takes."""
    return {name: setting.value for name, setting in _THREAD_SETTINGS.items()}


def applied(settings: Mapping[str, object]) -> ExitStack:
    """Apply settings for a `with` statement. They hold from this call on, and until the block ends."""
    stack = ExitStack()
    for name, value in settings.items():
        setting = _THREAD_SETTINGS[name]
        if setting.value != value:
            stack.enter_context(setting(value))
    return stack


def x64() -> bool:
    """Whether JAX has 64-bit numbers in this thread just now."""
    return bool(jax.enable_x64.value)


def array_code(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Decorate a pure function that users may trace, so that its arrays broadcast and promote as NumPy's do.

    A user may have made JAX stricter about both.
    """

    @wraps(function)
    def with_our_promotion(*args: Arguments.args, **options: Arguments.kwargs) -> Value:
        with applied(_NUMPY_PROMOTION):
            return function(*args, **options)

    return with_our_promotion


def our_settings(x64: bool) -> AbstractContextManager[object]:
    """Our own settings, with no mesh, for a `with` statement around work that takes and gives host values."""
    # Moving arrays is our job, and an infinite cost or crowding distance is no fault.
    lifted_guards = {name: "allow" for name in _GUARDS if _THREAD_SETTINGS[name].value}
    already_so = (
        not lifted_guards
        and not _THREAD_SETTINGS["debug_infs"].value
        and _THREAD_SETTINGS["enable_x64"].value == x64
        and _mesh() is None
    )
    if already_so:  # this shortcut saves time that counts in a small call of `evaluate`
        return nullcontext()
    return _with_mesh(applied(lifted_guards | {"debug_infs": False, "enable_x64": x64}), None)


def remembered() -> Callable[[], ExitStack]:
    """A function that restores the present settings, for a user's code that runs within `our_settings`."""
    settings, mesh = current(), _mesh()
    return lambda: _with_mesh(applied(settings), mesh)


def _mesh() -> jax.sharding.Mesh | None:
    """The mesh of devices that the user has set. It is None if there is none, or if it cannot be changed."""
    if jax.sharding.get_abstract_mesh().empty:
        return None
    try:
        return jax.sharding.get_mesh()
    except ValueError:  # under `jit`, which allows no change of mesh either
        return None


def _with_mesh(stack: ExitStack, mesh: jax.sharding.Mesh | None) -> ExitStack:
    """Sets the mesh too, for as long as the settings in `stack` hold."""
    if mesh != _mesh():
        stack.enter_context(jax.set_mesh(mesh))
    return stack
