"""Keeps LLVM from storing a loop's state under a mask, where that is slow.

LLVM turns `state = where(mask, new, state)` into a masked store. Without AVX-512, such a store takes AMD's
processors several times as long as a blend and a plain store, and half of a decoder's time. So we add a zero
to the old value first, and compute that zero in a way that LLVM cannot see through.
"""

from functools import cache
from pathlib import Path

import jax.numpy as jnp
from jax import Array, lax
from jax.core import ShapedArray
from jax.extend import core
from jax.interpreters import mlir
from jax.sharding import PartitionSpec

from .jaxprs import type_of
from .xla import barrier

_LEAST_SIZE = 8  # the entries of one vector; smaller arrays are not stored under a mask


def _hidden_zero(values: Array) -> Array:
    """A scalar that is always 0, because no square is 5 modulo 8."""
    first = values.reshape(-1)[0].astype(jnp.int32)
    return barrier(((first * first) & 7 == 5).astype(jnp.int32))


def _plus_zero(values: Array, zero: Array) -> Array:
    """Adds the hidden zero to every entry, which changes none of them."""
    return lax.add(values, lax.broadcast(zero.astype(values.dtype), values.shape))


def _scalar_like(values: ShapedArray) -> ShapedArray:
    """The type of an int32 scalar on the same mesh as `values`."""
    sharding = values.sharding.update(spec=PartitionSpec())
    scalar: ShapedArray = values.update(shape=(), dtype=jnp.dtype("int32"), weak_type=False, sharding=sharding)
    return scalar


# They are primitives so that each is one equation, which is simple to insert into a jaxpr.
zero_p, plus_zero_p = core.Primitive("hidden_zero"), core.Primitive("plus_zero")
zero_p.def_abstract_eval(_scalar_like)
plus_zero_p.def_abstract_eval(lambda values, zero: values)
for primitive, function in (zero_p, _hidden_zero), (plus_zero_p, _plus_zero):
    primitive.def_impl(function)
    mlir.register_lowering(primitive, mlir.lower_fun(function, multiple_results=False))


@cache
def masked_stores_are_slow() -> bool:
    """Whether this processor has AVX2 but not AVX-512. Only Linux tells, so elsewhere it is False."""
    try:
        info = Path("/proc/cpuinfo").read_text()
    except OSError:
        return False
    return " avx2" in info and " avx512f" not in info


def with_blends(body: core.Jaxpr) -> core.Jaxpr:
    """A loop's body in which the hidden zero is added wherever a selection reads the loop's integer state."""
    state = {
        variable
        for variable in body.invars
        if type_of(variable).size >= _LEAST_SIZE and jnp.issubdtype(type_of(variable).dtype, jnp.integer)
    }
    equations = []
    zero = None  # one serves the whole body
    for equation in body.eqns:
        inputs = list(equation.invars)
        cases = inputs[1:] if equation.primitive is lax.select_n_p else []  # the first operand is the mask
        for index, old in enumerate(cases, 1):
            if isinstance(old, core.Var) and old in state:
                if zero is None:
                    zero = core.Var(_scalar_like(type_of(old)))
                    equations.append(core.new_jaxpr_eqn([old], [zero], zero_p, {}, core.no_effects))
                inputs[index] = hidden = core.Var(old.aval)
                equations.append(core.new_jaxpr_eqn([old, zero], [hidden], plus_zero_p, {}, core.no_effects))
        equations.append(equation.replace(invars=inputs))
    rewritten: core.Jaxpr = body.replace(eqns=equations)
    return rewritten
