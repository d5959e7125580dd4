"""What we use of JAX without its promise: XLA's CPU attributes, a client of our own, and removing dead code."""

import os
import re
import threading
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.extend import core

_FIRST_JAXLIB_TO_SPLIT_KERNELS = 0, 12, 2
_THREADS_OF_A_CLIENT = "PJRT_NPROC"
_changing_the_environment = threading.Lock()


def as_one_kernel(function: Callable[..., Any], rewrite: Callable[[Any], Any]) -> Callable[..., Any]:
    """Compile a function, loops and all, into one CPU kernel, after `rewrite` has had its jaxpr.

    Otherwise XLA's runtime dispatches every operation of every iteration. The function must use no
    sort, scatter or library call, which is why a `vmap` over it has to become a loop.
    """

    def kernel(*args: Any) -> Any:
        closed, results = jax.make_jaxpr(function, return_shape=True)(*args)
        body = core.jaxpr_as_fun(core.ClosedJaxpr(rewrite(closed.jaxpr), closed.consts))
        # jax 0.10 aborts on a kernel with an argument that nothing reads; the barrier reads them all.
        leaves, always = barrier((jax.tree.leaves(args), jnp.bool_(True)))
        # It also deals any large operation out to threads, which a kernel cannot do ("Invalid LLVM IR").
        # That pass looks into calls and loops but not into branches. An option that turns it off would
        # not reach a user's own `jit`.
        found = lax.cond(always, lambda: body(*leaves), lambda: list(map(jnp.zeros_like, closed.out_avals)))
        return jax.tree.unflatten(jax.tree.structure(results), found)

    # It moves constants into a call, and equal ones then leave arguments unread. This barrier hides them.
    return lambda *args: _opaque_call(kernel)(*lax.optimization_barrier(args))


@cache
def inline_cpu() -> Any:
    """A CPU device that computes in the thread that calls it, or None if this jaxlib offers none.

    JAX's own hands each call to another thread and sleeps, which takes longer than a small population does.
    Only a global setting changes that, and only before JAX starts.
    """
    return _own_cpu()


@cache
def cpu_that_makes_kernels() -> "jax.Device | None":
    """A CPU device to compile on; None if any will do, or if this jaxlib offers none.

    From jaxlib 0.12.2 on, a client with several threads makes no kernel of work that they could share. It
    dispatches each operation instead, which takes up to fifteen times as long. A client with one thread still
    makes kernels, and they run on any client. Only a variable can tell it so, while it is made.
    """
    if tuple(map(int, re.findall(r"\d+", version("jaxlib"))[:3])) < _FIRST_JAXLIB_TO_SPLIT_KERNELS:
        return None
    inline_cpu()  # so that it is not made meanwhile
    with _changing_the_environment:
        before = os.environ.get(_THREADS_OF_A_CLIENT)
        os.environ[_THREADS_OF_A_CLIENT] = "1"
        try:
            return _own_cpu()
        finally:
            del os.environ[_THREADS_OF_A_CLIENT]
            os.environ.update({} if before is None else {_THREADS_OF_A_CLIENT: before})


def _own_cpu() -> Any:
    try:
        from jaxlib import xla_client

        client: Any = xla_client.make_cpu_client(asynchronous=False, num_devices=1)
        return client.local_devices()[0]
    except Exception:  # an interface that JAX does not promise may go in any way
        return None


def without_dead_code(jaxpr: core.Jaxpr) -> core.Jaxpr:
    """JAX does not promise the function for it, so each caller must be ready for any error."""
    from jax.interpreters import partial_eval

    return partial_eval.dce_jaxpr(jaxpr, True, instantiate=True)[0]


def barrier(values: Any) -> Any:
    """Within a kernel: jax 0.10 drops `optimization_barrier` early, but nothing fuses through a call."""
    return _opaque_call(_identity)(values)


def _identity(values: Any) -> Any:
    return values


def _opaque_call(function: Callable[..., Any]) -> Callable[..., Any]:
    from jax.experimental.xla_metadata import set_xla_metadata

    compiled = jax.jit(function)
    return lambda *args: set_xla_metadata(compiled(*args), xla_cpu_small_call="true", inlineable="false")
