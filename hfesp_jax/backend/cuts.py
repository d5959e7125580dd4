"""Decides where a CPU kernel stores its intermediate values, so that kernels can be plain array code.

XLA fuses each value into all of its readers. That repeats the work for each of them, and a gather that is
copied in this way keeps its reader from being vectorised. A *cut* makes XLA compute the value once and store
it. `place_cuts` rewrites a jaxpr: it counts how each value is used, and adds a cut wherever `_is_worth_a_cut`.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import jax
from jax import Array, lax
from jax.extend import core
from jax.interpreters import mlir

from .blends import masked_stores_are_slow, with_blends
from .jaxprs import Atom, type_of, variables_among
from .xla import barrier, without_dead_code

cut_p = core.Primitive("cut")
cut_p.multiple_results = True
cut_p.def_impl(lambda *values: values)
cut_p.def_abstract_eval(lambda *values: values)
mlir.register_lowering(cut_p, mlir.lower_fun(lambda *values: barrier(values), multiple_results=True))


def _row(table: Array, index: Array) -> Array:
    """`table[index]` for a scalar index."""
    row: Array = lax.dynamic_index_in_dim(table, index, keepdims=False)
    return row


# One row of a table. Its entries lie side by side, so unlike other lookups it needs no cut.
row_p = core.Primitive("row")
row_p.def_impl(_row)
row_p.def_abstract_eval(lambda table, index: jax.core.ShapedArray(table.shape[1:], table.dtype))
mlir.register_lowering(row_p, mlir.lower_fun(_row, multiple_results=False))

# Primitives by kind. Views only choose entries, and cost nothing.
_VIEWS = {"row", "broadcast_in_dim", "reshape", "squeeze", "slice", "transpose", "split", "unstack", "rev"}
# These have both their operands and their results in memory anyway.
_IN_MEMORY = {"scan", "while", "cond", "cut", "dynamic_update_slice"}
_LOOKUPS = {"gather", "dynamic_slice"}
_JOINS = {"concatenate", "stack", "pad"}
_MASKS = {"eq", "ne", "lt", "le", "gt", "ge", "and", "or", "not"}
_BODY_PARAMETER = {"scan": "jaxpr", "while": "body_jaxpr"}
_LEAST_WORK = 2  # the operations that a value must take, to be worth a store and a load
_LEAST_SAVING = 4  # the operations that a cut must spare, for each element


class _Uses(NamedTuple):
    """How the values of a jaxpr are read."""

    reads: Counter[core.Var]  # for each value, how many times its elements are read in all
    fused: set[core.Var]  # the values that some reader would compute on the fly
    indexing: set[core.Var]  # the values that a lookup reads
    tables: set[core.Var]  # the values that a gather looks into


def place_cuts(jaxpr: core.Jaxpr) -> core.Jaxpr:
    """`jaxpr` with cuts, also in its loops. Dead code is removed first, so that its reads do not count."""
    return _with_cuts(without_dead_code(jaxpr), loop=None)


def _with_cuts(jaxpr: core.Jaxpr, loop: str | None, sliced: Sequence[core.Var] = ()) -> core.Jaxpr:
    """`jaxpr` with a cut after each value that is worth one.

    `loop` names the primitive whose body it is, if any. `sliced` are the inputs that a scan looks up in each
    step.
    """
    jaxpr = _with_calls_inlined(jaxpr)
    uses = _uses(jaxpr)
    work: Counter[core.Var] = Counter()  # the operations behind each value, since the last cuts
    equations: list[core.JaxprEqn] = []
    stored: dict[core.Var, Atom] = {}  # for each value that was cut, the result of its cut

    def cut(variable: core.Var) -> None:
        stored[variable] = result = core.Var(variable.aval)
        work[variable] = 0
        equations.append(core.new_jaxpr_eqn([variable], [result], cut_p, {}, core.no_effects))

    for variable in sliced:
        cut(variable)
    for equation in jaxpr.eqns:
        name = equation.primitive.name
        equations.append(
            equation.replace(invars=_renamed(equation.invars, stored), params=_parameters_with_cuts(equation))
        )
        if name in _IN_MEMORY:
            continue
        work_before = sum(work[variable] for variable in set(variables_among(equation.invars)))
        is_free = name in _VIEWS or name == "convert_element_type"
        for variable in equation.outvars:
            work[variable] = work_before if is_free else work_before + 1
            if _is_worth_a_cut(equation, variable, work[variable], uses, loop):
                cut(variable)
    rewritten: core.Jaxpr = jaxpr.replace(eqns=equations, outvars=_renamed(jaxpr.outvars, stored))
    return rewritten


def _is_worth_a_cut(
    equation: core.JaxprEqn, variable: core.Var, work: int, uses: _Uses, loop: str | None
) -> bool:
    """Whether to store `variable`, a result of `equation` that takes `work` operations for each element."""
    name = equation.primitive.name
    if _is_passed_through(equation):
        # jax 0.10 would take each index of a flattened table apart again. Only a scan stores it just once.
        return name == "reshape" and variable in uses.tables and loop == "scan"
    if name == "gather" or (name == "dynamic_slice" and loop):
        return True
    if name in _JOINS or name.startswith("reduce"):  # when fused, these branch or loop for each element
        return variable in uses.fused
    # A gather is scalar code, but its indices need not be.
    if variable in uses.indexing and _size(variable) > 1:
        return work > 0
    repeats = uses.reads[variable] / max(_size(variable), 1) - 1
    return work >= _LEAST_WORK and repeats * work >= _LEAST_SAVING


def _is_passed_through(equation: core.JaxprEqn) -> bool:
    """Whether a read of its result counts as a read of its operands.

    That is so for a view, which is free, and for a mask, which is quicker to compute again than to load.
    """
    name = equation.primitive.name
    return name in _VIEWS or (name in _MASKS and type_of(equation.outvars[0]).dtype == bool)


def _uses(jaxpr: core.Jaxpr) -> _Uses:
    """Counts how each value of `jaxpr` is read.

    It goes backwards, so that the uses of a result are known before those of its operands.
    """
    reads = Counter({variable: _size(variable) for variable in variables_among(jaxpr.outvars)})
    uses = _Uses(reads, fused=set(), indexing=set(), tables=set())
    for equation in reversed(jaxpr.eqns):
        name, results = equation.primitive.name, equation.outvars
        if name == "gather":
            uses.tables.update(variables_among(equation.invars[:1]))
        for variable in variables_among(equation.invars):
            if _is_passed_through(equation):
                reads[variable] += sum(reads[result] for result in results)
            elif name in _IN_MEMORY or name in _JOINS:
                reads[variable] += _size(variable)
            else:
                reads[variable] += max(map(_size, [variable, *results]))
            if name not in _IN_MEMORY and (name != "reshape" or results[0] in uses.fused):
                uses.fused.add(variable)
            if name in _LOOKUPS or (name in _VIEWS and results[0] in uses.indexing):
                uses.indexing.add(variable)
    return uses


def _parameters_with_cuts(equation: core.JaxprEqn) -> dict[str, object]:
    """The equation's parameters. If it is a loop, its body among them gets cuts, and blends where they help."""
    loop = equation.primitive.name
    if loop not in _BODY_PARAMETER:
        return equation.params
    body = equation.params[_BODY_PARAMETER[loop]]
    # A loop that cuts several values together has ordered its reads and writes itself, so it gets no more cuts.
    if any(inner.primitive is cut_p and len(inner.invars) > 1 for inner in body.jaxpr.eqns):
        jaxpr = _with_calls_inlined(body.jaxpr)
    else:
        pairs = zip(body.jaxpr.invars, equation.invars, strict=True) if loop == "scan" else ()
        sliced = [inner for inner, outer in pairs if type_of(inner).shape != type_of(outer).shape]
        jaxpr = _with_cuts(body.jaxpr, loop, sliced)
    if masked_stores_are_slow():
        jaxpr = with_blends(jaxpr)
    return {**equation.params, _BODY_PARAMETER[loop]: core.ClosedJaxpr(jaxpr, body.consts)}


def _with_calls_inlined(jaxpr: core.Jaxpr) -> core.Jaxpr:
    """Write out the bodies of `jit` calls, since `jax.numpy` hides operations in such calls."""
    equations = []

    def write_out(body: core.Jaxpr, names: dict[core.Var, Atom]) -> list[Atom]:
        for equation in body.eqns:
            inputs = _renamed(equation.invars, names)
            if equation.primitive.name == "jit" and not (inner := equation.params["jaxpr"]).consts:
                results = write_out(inner.jaxpr, dict(zip(inner.jaxpr.invars, inputs, strict=True)))
            else:
                fresh = [core.Var(variable.aval) for variable in equation.outvars]
                equations.append(equation.replace(invars=inputs, outvars=fresh))
                results = list(fresh)
            names.update(zip(equation.outvars, results, strict=True))
        return _renamed(body.outvars, names)

    results = write_out(jaxpr, {})
    inlined: core.Jaxpr = jaxpr.replace(eqns=equations, outvars=results)
    return inlined


def _renamed(atoms: Sequence[Atom], names: dict[core.Var, Atom]) -> list[Atom]:
    """The operands, with each variable that has an entry in `names` replaced by that entry."""
    return [atom if isinstance(atom, core.Literal) else names.get(atom, atom) for atom in atoms]


def _size(variable: core.Var) -> int:
    """The number of elements in the variable's array."""
    return int(type_of(variable).size)
