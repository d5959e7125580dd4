"""Keeps LLVM from storing a loop's state under a mask, where that is slow.

It turns `state = where(mask, new, state)` into a masked store. Without AVX-512 such a store takes AMD's
processors several times as long as a blend, and half of a decoder's time. So the old value first passes
through an operation that changes nothing, but not in a way that LLVM can see.
"""

from functools import cache
from pathlib import Path
from typing import Any

import jax.numpy as jnp
from jax import Array, lax
from jax.extend import core
from jax.interpreters import mlir
from jax.sharding import PartitionSpec

from .xla import barrier

_LEAST_SIZE = 8  # a vector


def _zero_from(values: Array) -> Array:
    """No square is 5 modulo 8."""
    first = values.reshape(-1)[0].astype(jnp.int32)
    return barrier((first * first & 7 == 5).astype(jnp.int32))


def _veiled(values: Array, zero: Array) -> Array:
    return lax.add(values, lax.broadcast(zero.astype(values.dtype), values.shape))


def _scalar_like(values: Any) -> Any:
    sharding = values.sharding.update(spec=PartitionSpec())
    return values.update(shape=(), dtype=jnp.dtype("int32"), weak_type=False, sharding=sharding)


zero_p, veil_p = core.Primitive("hidden_zero"), core.Primitive("veil")
zero_p.def_abstract_eval(_scalar_like)
veil_p.def_abstract_eval(lambda values, zero: values)
for primitive, function in (zero_p, _zero_from), (veil_p, _veiled):
    primitive.def_impl(function)
    mlir.register_lowering(primitive, mlir.lower_fun(function, multiple_results=False))


@cache
def masked_stores_are_slow() -> bool:
    try:
        info = Path("/proc/cpuinfo").read_text()
    except OSError:
        return False
    return " avx2" in info and " avx512f" not in info


def with_blends(body: Any) -> Any:
    """Of a loop's jaxpr."""
    state = {
        each
        for each in body.invars
        if each.aval.size >= _LEAST_SIZE and jnp.issubdtype(each.aval.dtype, jnp.integer)
    }
    equations, zero = [], None
    for equation in body.eqns:
        inputs = list(equation.invars)
        for index, old in enumerate(inputs[1:], 1) if equation.primitive is lax.select_n_p else ():
            if isinstance(old, core.Var) and old in state:
                if zero is None:
                    zero = core.Var(_scalar_like(old.aval))
                    equations.append(core.new_jaxpr_eqn([old], [zero], zero_p, {}, core.no_effects))
                inputs[index] = core.Var(old.aval)
                equations.append(core.new_jaxpr_eqn([old, zero], [inputs[index]], veil_p, {}, core.no_effects))
        equations.append(equation.replace(invars=inputs))
    return body.replace(eqns=equations)
