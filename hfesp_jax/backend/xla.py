"""The parts of JAX that we use although it does not promise them.

They are XLA's attributes for CPU kernels, a CPU client of our own, and the removal of dead code.
"""

import os
import re
import threading
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jax.extend import core

Output = TypeVar("Output")
Tree = TypeVar("Tree")

_FIRST_JAXLIB_TO_SPLIT_KERNELS = 0, 12, 2
_THREADS_OF_A_CLIENT = "PJRT_NPROC"
_changing_the_environment = threading.Lock()


def as_one_kernel(
    function: Callable[..., Output], rewrite: Callable[[core.Jaxpr], core.Jaxpr]
) -> Callable[..., Output]:
    """Make one CPU kernel of a function, loops and all. `rewrite` is applied to its jaxpr first.

    Otherwise XLA's runtime dispatches every operation of every iteration. The function must use no
    sort, scatter or library call, which is why a `vmap` over it has to become a loop.
    """

    def kernel(*args: object) -> Output:
        closed, result_shapes = jax.make_jaxpr(function, return_shape=True)(*args)
        body = core.jaxpr_as_fun(core.ClosedJaxpr(rewrite(closed.jaxpr), closed.consts))
        # jax 0.10 aborts on a kernel with an argument that nothing reads; the barrier reads them all.
        leaves, always = barrier((jax.tree.leaves(args), jnp.bool_(True)))
        # It also deals any large operation out to threads, which a kernel cannot do ("Invalid LLVM IR").
        # That pass looks into calls and loops but not into branches, so the body is a branch that is always
        # taken. An option that turns the pass off would not reach a user's own `jit`.
        results = lax.cond(always, lambda: body(*leaves), lambda: list(map(jnp.zeros_like, closed.out_avals)))
        output: Output = jax.tree.unflatten(jax.tree.structure(result_shapes), results)
        return output

    # XLA moves constants into a call, and equal ones then leave arguments unread. This barrier hides them.
    return lambda *args: _opaque_call(kernel)(*lax.optimization_barrier(args))


@cache
def inline_cpu() -> jax.Device | None:
    """A CPU device that computes in the thread that calls it, or None if this jaxlib offers none.

    JAX's own device hands each call to another thread and sleeps, which takes longer than scoring a small
    population. Only a global setting changes that, and only before JAX starts.
    """
    return _cpu_of_a_new_client()


@cache
def cpu_that_makes_kernels() -> jax.Device | None:
    """A CPU device to compile on. It is None if any device will do, or if this jaxlib offers none.

    From jaxlib 0.12.2 on, a client with several threads makes no kernel of work that they could share. It
    dispatches each operation instead, which takes up to fifteen times as long. A client with one thread still
    makes kernels, and they run on any client. The only way to ask for one is an environment variable, which
    is set just while the client is made.
    """
    jaxlib_version = tuple(map(int, re.findall(r"\d+", version("jaxlib"))[:3]))
    if jaxlib_version < _FIRST_JAXLIB_TO_SPLIT_KERNELS:
        return None
    inline_cpu()  # made now, so that no other thread makes it while the variable is set
    with _changing_the_environment:
        before = os.environ.get(_THREADS_OF_A_CLIENT)
        os.environ[_THREADS_OF_A_CLIENT] = "1"
        try:
            return _cpu_of_a_new_client()
        finally:
            if before is None:
                del os.environ[_THREADS_OF_A_CLIENT]
            else:
                os.environ[_THREADS_OF_A_CLIENT] = before


def _cpu_of_a_new_client() -> jax.Device | None:
    """A CPU device of our own that computes in the calling thread, or None if making one fails."""
    try:
        from jaxlib import xla_client

        client: Any = xla_client.make_cpu_client(asynchronous=False, num_devices=1)
        device: jax.Device = client.local_devices()[0]
    except Exception:  # an interface that JAX does not promise may fail in any way
        return None
    return device


def without_dead_code(jaxpr: core.Jaxpr) -> core.Jaxpr:
    """`jaxpr` without the equations that no result depends on, and with all of its inputs.

    JAX does not promise the function that does it, so each caller must be ready for any error.
    """
    from jax.interpreters import partial_eval

    return partial_eval.dce_jaxpr(jaxpr, True, instantiate=True)[0]


def barrier(values: Tree) -> Tree:
    """`values` unchanged, but XLA fuses nothing across this point of a kernel.

    It is a call, because jax 0.10 drops `optimization_barrier` too early.
    """
    values = _opaque_call(_identity)(values)
    return values


def _identity(values: Tree) -> Tree:
    """Does nothing. It is a named function so that `jit` can cache it."""
    return values


def _opaque_call(function: Callable[..., Output]) -> Callable[..., Output]:
    """`function` as a call that XLA does not inline, and that it compiles into one piece of machine code."""
    from jax.experimental.xla_metadata import set_xla_metadata

    compiled = jax.jit(function)
    return lambda *args: set_xla_metadata(compiled(*args), xla_cpu_small_call="true", inlineable="false")
