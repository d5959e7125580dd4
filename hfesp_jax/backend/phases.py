"""Every core for one pure function.

XLA's CPU runtime never runs two loops of a program at once, since they share scratch memory. So a traced
function is cut into phases wherever it calls `in_parallel`, and the parts of such a call go to threads.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import groupby
from typing import Any

import jax
from jax.extend import core

from . import xla
from .threads import side_by_side

_MARK = "part_for_one_core"


def in_parallel(function: Callable[[Any, Any], Any], shared: Any, parts: Sequence[Any]) -> list[Any]:
    """`function(shared, part)` for parts of one shape. It must close over no traced array."""

    def part_for_one_core(shared: Any, part: Any) -> Any:
        return function(shared, part)

    marked = jax.jit(part_for_one_core)
    return [marked(shared, part) for part in parts]


def compile_phases(traced: Any, device: Any) -> Callable[..., Any]:
    """Compile the result of `jax.jit(function).trace(*args)` into a function of `args`."""
    closed = traced.jaxpr
    groups = [(body, list(equations)) for body, equations in groupby(closed.eqns, _parallel_body)]
    needed = set(_variables(closed.jaxpr.outvars))
    phases: list[tuple[Any, list[tuple[list[Any], list[Any]]]]] = []
    for body, equations in reversed(groups):
        if body:
            calls = [(equation.invars, equation.outvars) for equation in equations]
        else:
            made = dict.fromkeys(variable for equation in equations for variable in equation.outvars)
            read = _variables([variable for equation in equations for variable in equation.invars])
            calls = [([v for v in read if v not in made], [v for v in made if v in needed])]
            body = _function_of(closed, equations, *calls[0])
        needed.update(_variables([variable for inputs, _ in calls for variable in inputs]))
        phases.insert(0, (body, calls))

    def build(body: Any, inputs: list[Any]) -> Any:
        return compile_for(device, core.jaxpr_as_fun(body), *(variable.aval for variable in inputs))

    builds = [partial(build, body, calls[0][0]) for body, calls in phases]
    programs = side_by_side(builds, "phases", use_this_thread=False)
    constants = dict(zip(closed.jaxpr.constvars, jax.device_put(closed.consts, device), strict=True))
    arguments, structure = closed.jaxpr.invars, jax.tree.structure(traced.out_info)

    def call(*args: Any) -> Any:
        values = constants | dict(zip(arguments, jax.tree.leaves(args), strict=True))

        def read(variable: Any) -> Any:
            return variable.val if isinstance(variable, core.Literal) else values[variable]

        def run_part(program: Any, inputs: list[Any], outputs: list[Any]) -> None:
            values.update(zip(outputs, jax.block_until_ready(program(*map(read, inputs))), strict=True))

        for program, (_, calls) in zip(programs, phases, strict=True):
            side_by_side([partial(run_part, program, *each) for each in calls], "cores")
        return jax.tree.unflatten(structure, map(read, closed.jaxpr.outvars))

    return call


def compile_for(device: Any, function: Callable[..., Any], *args: Any) -> Any:
    """Compile ahead of time, for arguments like `args` on `device`."""
    jitted = jax.jit(function, compiler_options=xla.compiler_options(device.platform))
    return jitted.lower(*like(args, device)).compile()


def like(tree: Any, device: Any) -> Any:
    here = jax.sharding.make_single_device_sharding(device)
    return jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=here), tree)


def _parallel_body(equation: Any) -> Any:
    return equation.params["jaxpr"] if equation.params.get("name") == _MARK else None


def _variables(atoms: Sequence[Any]) -> list[Any]:
    return list(dict.fromkeys(atom for atom in atoms if not isinstance(atom, core.Literal)))


def _function_of(closed: Any, equations: list[Any], inputs: list[Any], outputs: list[Any]) -> Any:
    names = closed.jaxpr.debug_info._replace(arg_names=None, result_paths=None)
    return core.ClosedJaxpr(core.Jaxpr((), inputs, outputs, equations, debug_info=names), ())
