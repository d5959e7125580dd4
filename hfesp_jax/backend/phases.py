"""Every core for one pure function.

XLA's CPU runtime never runs two loops of a program at once, since they share scratch memory. So a traced
function is cut into phases wherever it calls `in_parallel`, and the parts of such a call go to threads.
"""

import secrets
import threading
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count, groupby
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend import core

from .cores import core_count
from .threads import in_background, side_by_side

SPLIT = "xla_cpu_parallel_codegen_split_count"  # the option for the threads that compile one program
LEVEL = "xla_backend_optimization_level"
_MARK = "part_for_one_core"


def in_parallel(function: Callable[[Any, Any], Any], shared: Any, parts: Sequence[Any]) -> list[Any]:
    """`function(shared, part)` for parts of one shape. It must close over no traced array."""

    def part_for_one_core(shared: Any, part: Any) -> Any:
        return function(shared, part)

    marked = jax.jit(part_for_one_core)
    return [marked(shared, part) for part in parts]


class Call(NamedTuple):
    """Values are numbered, the program's arguments first."""

    inputs: list[Any]
    outputs: list[Any]


@dataclass(frozen=True)
class Program:
    """A compiled function. It heeds only the leaves of its arguments."""

    executables: list[Any]  # for each phase
    calls: list[list[Call]]  # likewise; those of a phase run at once
    constants: dict[int, Any]
    results: Any  # a pytree of numbers
    note: str = ""

    def __call__(self, *args: Any) -> Any:
        values = self.constants | dict(enumerate(jax.tree.leaves(args)))

        def run(executable: Any, call: Call) -> list[Any]:
            made = executable(*map(values.__getitem__, call.inputs))
            values.update(zip(call.outputs, made, strict=True))
            return made

        for executable, calls in zip(self.executables, self.calls, strict=True):
            if len(calls) == 1:
                run(executable, calls[0])
            else:
                side_by_side([partial(_to_its_end, run, executable, call) for call in calls], "cores")
        return jax.tree.map(values.__getitem__, self.results)

    def bound(self, *args: Any) -> Callable[[], list[Any]]:
        """A program of one phase with its arguments given, to be called often. It gives the results' leaves."""
        (executable,), ((call,),) = self.executables, self.calls
        values = self.constants | dict(enumerate(jax.tree.leaves(args)))
        return partial(executable, *map(values.__getitem__, call.inputs))

    def for_pickling(self) -> "Program":
        """JAX does not promise this. If it goes, the cache on disk holds no programs."""
        from jax.experimental import serialize_executable

        executables = list(map(serialize_executable.serialize, self.executables))
        return replace(self, executables=executables, constants=jax.device_get(self.constants))

    def loaded_on(self, device: Any) -> "Program":
        """The inverse of `for_pickling`."""
        from jax.experimental import serialize_executable

        load = partial(
            serialize_executable.deserialize_and_load, backend=device.client, execution_devices=[device]
        )
        executables = [load(*each) for each in self.executables]
        return replace(self, executables=executables, constants=jax.device_put(self.constants, device))


def _to_its_end(function: Callable[..., Any], *args: Any) -> None:
    jax.block_until_ready(function(*args))


def compile_phases(
    traced: Any, device: Any, options: dict[str, Any], to_store: bool, hurried: bool = False
) -> Program:
    """Compile the result of `jax.jit(function).trace(*args)`.

    If `hurried`, LLVM does little for the parts, and nothing for the serial work between them.
    """
    closed = traced.jaxpr
    phases = _phases(closed)
    # Lowering holds the GIL, so it goes in turn, and the slowest to compile first.
    # With no more threads than cores, that one keeps a core to itself.
    compiling, free_cores = {}, threading.Semaphore(core_count())
    if len(phases) > 1 and SPLIT in options:
        options = options | {SPLIT: max(1, core_count() // len(phases))}

    def compile_on_a_core(lowered: Any) -> Any:
        with free_cores:
            return lowered.compile()

    for index in sorted(range(len(phases)), key=lambda index: len(phases[index][1]), reverse=True):
        body, calls = phases[index]
        function = partial(core.jaxpr_as_fun(body))
        # What comes out of JAX's own cache cannot be serialised again; a new name keeps it from there.
        function.__name__ = f"hfesp_{secrets.token_hex(8) if to_store else index}"  # type: ignore[attr-defined]
        arguments = like([atom.aval for atom in calls[0].inputs], device)
        effort = {LEVEL: int(len(calls) > 1 or len(phases) == 1)} if hurried and LEVEL in options else {}
        lowered = jax.jit(function, compiler_options=options | effort).lower(*arguments)
        compiling[index] = in_background(partial(compile_on_a_core, lowered), "phases")

    counter = count()
    numbers: dict[Any, int] = defaultdict(counter.__next__)
    constants = {}

    def number_of(atom: Any) -> int:
        if not isinstance(atom, core.Literal):
            return numbers[atom]
        constants[number := next(counter)] = np.asarray(atom.val, atom.aval.dtype)  # type: ignore[attr-defined]
        return number

    numbers.update((variable, next(counter)) for variable in closed.jaxpr.invars)
    constants.update(zip(map(number_of, closed.jaxpr.constvars), closed.consts, strict=True))
    numbered = [[Call(*(list(map(number_of, atoms)) for atoms in call)) for call in each] for _, each in phases]
    results = jax.tree.unflatten(jax.tree.structure(traced.out_info), map(number_of, closed.jaxpr.outvars))
    executables = [compiling[index].result() for index in range(len(phases))]
    return Program(executables, numbered, jax.device_put(constants, device), results)


def shapes_of(tree: Any) -> Any:
    return jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), tree)


def like(tree: Any, device: Any) -> Any:
    here = jax.sharding.make_single_device_sharding(device)
    return jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=here), tree)


def _phases(closed: Any) -> list[tuple[Any, list[Call]]]:
    """A jaxpr for each, and its calls by variable."""
    groups = [(body, list(equations)) for body, equations in groupby(closed.eqns, _parallel_body)]
    needed = set(_variables(closed.jaxpr.outvars))
    phases: list[tuple[Any, list[Call]]] = []
    for body, equations in reversed(groups):
        if body:
            calls = [Call(equation.invars, equation.outvars) for equation in equations]
        else:
            made = dict.fromkeys(variable for equation in equations for variable in equation.outvars)
            read = _variables([variable for equation in equations for variable in equation.invars])
            calls = [Call([v for v in read if v not in made], [v for v in made if v in needed])]
            body = _function_of(closed, equations, *calls[0])
        needed.update(_variables([variable for call in calls for variable in call.inputs]))
        phases.insert(0, (body, calls))
    return phases


def _parallel_body(equation: Any) -> Any:
    return equation.params["jaxpr"] if equation.params.get("name") == _MARK else None


def _variables(atoms: Sequence[Any]) -> list[Any]:
    return list(dict.fromkeys(atom for atom in atoms if not isinstance(atom, core.Literal)))


def _function_of(closed: Any, equations: list[Any], inputs: list[Any], outputs: list[Any]) -> Any:
    names = closed.jaxpr.debug_info._replace(arg_names=None, result_paths=None)
    effects = {effect for equation in equations for effect in equation.effects}
    return core.ClosedJaxpr(core.Jaxpr((), inputs, outputs, equations, effects, debug_info=names), ())
