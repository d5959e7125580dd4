"""Where a kernel stores its intermediate values, by one rule, so that it can be plain array code.

XLA fuses each value into all of its readers. That repeats the work for each of them, and a gather that is
copied so keeps its reader from being vectorised. A *cut* makes it compute the value there and once.
"""

import math
from collections import Counter
from typing import Any, NamedTuple

import jax
from jax import lax
from jax.extend import core
from jax.interpreters import mlir

from .blends import masked_stores_are_slow, with_blends
from .xla import barrier, without_dead_code

cut_p = core.Primitive("cut")
cut_p.multiple_results = True
cut_p.def_impl(lambda *values: values)
cut_p.def_abstract_eval(lambda *values: values)
mlir.register_lowering(cut_p, mlir.lower_fun(lambda *values: barrier(values), multiple_results=True))

# One row of a table. Its entries lie side by side, so unlike other lookups it needs no cut.
row_p = core.Primitive("row")
row_p.def_impl(_row := lambda table, index: lax.dynamic_index_in_dim(table, index, keepdims=False))
row_p.def_abstract_eval(lambda table, index: jax.core.ShapedArray(table.shape[1:], table.dtype))
mlir.register_lowering(row_p, mlir.lower_fun(_row, multiple_results=False))

_VIEWS = {"row", "broadcast_in_dim", "reshape", "squeeze", "slice", "transpose", "split", "unstack", "rev"}
_IN_MEMORY = {"scan", "while", "cond", "cut", "dynamic_update_slice"}  # both their operands and their results
_LOOKUPS = {"gather", "dynamic_slice"}
_JOINS = {"concatenate", "stack", "pad"}
_MASKS = {"eq", "ne", "lt", "le", "gt", "ge", "and", "or", "not"}
_LEAST_WORK = 2  # operations that a value must take, to be worth a store and a load
_LEAST_SAVING = 4  # operations that a cut must spare, for each element


class _Uses(NamedTuple):
    reads: Counter[Any]  # of each value's elements, in all
    fused: set[Any]  # the values that something would compute on the fly
    indexing: set[Any]  # those that a lookup reads
    tables: set[Any]  # those that a gather looks into


def place_cuts(jaxpr: Any) -> Any:
    """`jaxpr` with cuts, also in its loops. Work that nothing reads goes first, so as not to count."""
    return _with_cuts(without_dead_code(jaxpr), loop=None)


def _with_cuts(jaxpr: Any, loop: str | None, sliced: tuple[Any, ...] = ()) -> Any:
    """`loop` is the primitive whose body this is, and `sliced` the inputs that a scan looks up."""
    jaxpr = _flattened(jaxpr)
    uses = _uses(jaxpr)
    work: Counter[Any] = Counter()  # the operations behind each value, since the last cuts
    equations: list[Any] = []
    stored: dict[Any, Any] = {}

    def cut(variable: Any) -> None:
        stored[variable], work[variable] = core.Var(variable.aval), 0
        equations.append(core.new_jaxpr_eqn([variable], [stored[variable]], cut_p, {}, core.no_effects))

    for variable in sliced:
        cut(variable)
    for equation in jaxpr.eqns:
        name = equation.primitive.name
        equations.append(
            equation.replace(invars=_renamed(equation.invars, stored), params=_with_inner_cuts(equation))
        )
        before = sum(work[variable] for variable in set(_variables(equation.invars)))
        for variable in () if name in _IN_MEMORY else equation.outvars:
            work[variable] = before + (name not in _VIEWS and name != "convert_element_type")
            if _pays(equation, variable, work[variable], uses, loop):
                cut(variable)
    return jaxpr.replace(eqns=equations, outvars=_renamed(jaxpr.outvars, stored))


def _pays(equation: Any, variable: Any, work: int, uses: _Uses, loop: str | None) -> bool:
    """The rule."""
    name = equation.primitive.name
    if _is_passed_through(equation):
        # jax 0.10 would take each index of a flattened table apart again. Only a scan stores it just once.
        return name == "reshape" and variable in uses.tables and loop == "scan"
    if name == "gather" or (name == "dynamic_slice" and loop):
        return True
    if name in _JOINS or name.startswith("reduce"):  # fused, they branch or loop for each element
        return variable in uses.fused
    if variable in uses.indexing and _size(variable) > 1:  # a gather is scalar; its indices need not be
        return work > 0
    repeats = uses.reads[variable] / max(_size(variable), 1) - 1
    return work >= _LEAST_WORK and repeats * work >= _LEAST_SAVING


def _is_passed_through(equation: Any) -> bool:
    """A view is free, and a mask is quicker to compute again than to store and load."""
    return equation.primitive.name in _VIEWS or (
        equation.primitive.name in _MASKS and equation.outvars[0].aval.dtype == bool
    )


def _uses(jaxpr: Any) -> _Uses:
    uses = _Uses(
        Counter({variable: _size(variable) for variable in _variables(jaxpr.outvars)}), set(), set(), set()
    )
    for equation in reversed(jaxpr.eqns):
        name, results = equation.primitive.name, equation.outvars
        if name == "gather":
            uses.tables.update(_variables(equation.invars[:1]))
        for variable in _variables(equation.invars):
            if _is_passed_through(equation):
                uses.reads[variable] += sum(uses.reads[result] for result in results)
            elif name in _IN_MEMORY or name in _JOINS:
                uses.reads[variable] += _size(variable)
            else:
                uses.reads[variable] += max(map(_size, [variable, *results]))
            if name not in _IN_MEMORY and (name != "reshape" or results[0] in uses.fused):
                uses.fused.add(variable)
            if name in _LOOKUPS or (name in _VIEWS and results[0] in uses.indexing):
                uses.indexing.add(variable)
    return uses


def _with_inner_cuts(equation: Any) -> dict[str, Any]:
    key = {"scan": "jaxpr", "while": "body_jaxpr"}.get(equation.primitive.name)
    if key is None:
        return equation.params
    body = equation.params[key]
    # A loop that stores several values together orders its reads and writes by hand.
    if any(each.primitive is cut_p and len(each.invars) > 1 for each in body.jaxpr.eqns):
        jaxpr = _flattened(body.jaxpr)
    else:
        pairs = zip(body.jaxpr.invars, equation.invars, strict=True) if key == "jaxpr" else ()
        sliced = tuple(inner for inner, outer in pairs if inner.aval.shape != outer.aval.shape)
        jaxpr = _with_cuts(body.jaxpr, equation.primitive.name, sliced)
    jaxpr = with_blends(jaxpr) if masked_stores_are_slow() else jaxpr
    return {**equation.params, key: core.ClosedJaxpr(jaxpr, body.consts)}


def _flattened(jaxpr: Any) -> Any:
    """With the bodies of its `jit` calls written out, since `jax.numpy` hides operations in such calls."""
    equations = []

    def write_out(body: Any, names: dict[Any, Any]) -> list[Any]:
        for equation in body.eqns:
            inputs = _renamed(equation.invars, names)
            if equation.primitive.name == "jit" and not (inner := equation.params["jaxpr"]).consts:
                results = write_out(inner.jaxpr, dict(zip(inner.jaxpr.invars, inputs, strict=True)))
            else:
                results = [core.Var(variable.aval) for variable in equation.outvars]
                equations.append(equation.replace(invars=inputs, outvars=results))
            names.update(zip(equation.outvars, results, strict=True))
        return _renamed(body.outvars, names)

    results = write_out(jaxpr, {})
    return jaxpr.replace(eqns=equations, outvars=results)


def _renamed(atoms: list[Any], names: dict[Any, Any]) -> list[Any]:
    return [atom if isinstance(atom, core.Literal) else names.get(atom, atom) for atom in atoms]


def _variables(atoms: list[Any]) -> list[Any]:
    return [atom for atom in atoms if not isinstance(atom, core.Literal)]


def _size(variable: Any) -> int:
    return math.prod(variable.aval.shape)
