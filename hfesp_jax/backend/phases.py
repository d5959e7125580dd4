"""Compiles one pure function so that it can use every core of a CPU.

XLA's CPU runtime never runs two loops of a program at once, since they share scratch memory. So a traced
function is cut into *phases* wherever it calls `in_parallel`, and each phase is compiled by itself. A serial
phase is called once. A parallel phase is called once for each part, and each of those calls has a thread.
"""

import secrets
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count, groupby
from typing import Any, NamedTuple, TypeAlias, TypeVar

import jax
import numpy as np
from jax import Array
from jax.extend import core
from jax.stages import Compiled, Lowered, Traced
from jax.tree_util import PyTreeDef

from .array_types import AnyArray
from .cores import core_count
from .jaxprs import Atom, type_of, variables_among
from .threads import in_background, side_by_side
from .trees import Tree, map_leaves

Shared = TypeVar("Shared")
Part = TypeVar("Part")
Output = TypeVar("Output")
CompilerOptions: TypeAlias = dict[str, str | int]

SPLIT_OPTION = "xla_cpu_parallel_codegen_split_count"  # the number of threads that compile one program
LEVEL_OPTION = "xla_backend_optimization_level"
_PARALLEL_CALL = "part_for_one_core"  # the name by which a jaxpr shows the calls that `in_parallel` makes


def in_parallel(
    function: Callable[[Shared, Part], Output], shared: Shared, parts: Sequence[Part]
) -> list[Output]:
    """`function(shared, part)` for parts of one shape. The function must close over no traced array.

    The calls run at once in a program from `compile_phases`, and one after another under a plain `jit`.
    """

    def part_for_one_core(shared: Shared, part: Part) -> Output:
        return function(shared, part)

    marked = jax.jit(part_for_one_core)
    return [marked(shared, part) for part in parts]


class Call(NamedTuple):
    """One call of a phase. All values of a program are numbered, starting with the leaves of its arguments."""

    inputs: list[int]
    outputs: list[int]


@dataclass(frozen=True)
class Program:
    """A compiled function. It looks only at the leaves of its arguments, and not at their structure."""

    executables: list[Compiled]  # one for each phase
    calls: list[list[Call]]  # for each phase, the calls that run at once
    constants: dict[int, AnyArray]  # by the value's number
    results: object  # a pytree with the number of a value in each leaf
    note: str = ""  # for the user, if this is a slow fallback

    def __call__(self, *args: object) -> Any:
        """Runs the phases in turn. The results are whatever pytree the traced function returns."""
        values = self._first_values(args)

        def start(executable: Compiled, call: Call) -> list[Array]:
            outputs: list[Array] = executable(*[values[number] for number in call.inputs])
            values.update(zip(call.outputs, outputs, strict=True))
            return outputs

        def run_to_the_end(executable: Compiled, call: Call) -> None:
            jax.block_until_ready(start(executable, call))

        for executable, calls in zip(self.executables, self.calls, strict=True):
            if len(calls) == 1:
                start(executable, calls[0])
            else:
                side_by_side([partial(run_to_the_end, executable, call) for call in calls], "cores")
        return jax.tree.map(values.__getitem__, self.results)

    def bound(self, *args: object) -> Callable[[], list[Array]]:
        """A function that runs this program of one phase on `args` with little overhead, to be called often.

        It returns the leaves of the results.
        """
        (executable,) = self.executables
        (call,) = self.calls[0]
        values = self._first_values(args)
        return partial(executable, *[values[number] for number in call.inputs])

    def for_pickling(self) -> "PickledProgram":
        """The program in a form that the cache on disk can hold.

        JAX does not promise the module that this needs. If it goes, the cache holds no programs.
        """
        from jax.experimental import serialize_executable

        executables = [serialize_executable.serialize(executable) for executable in self.executables]
        return PickledProgram(executables, self.calls, jax.device_get(self.constants), self.results, self.note)

    def _first_values(self, args: tuple[object, ...]) -> dict[int, AnyArray]:
        """The values that are known before the first phase, by number: the constants and the arguments."""
        return self.constants | dict(enumerate(jax.tree.leaves(args)))


class PickledProgram(NamedTuple):
    """A `Program` in a form that can be pickled: with machine code as bytes, and constants in NumPy."""

    executables: list[tuple[bytes, PyTreeDef, PyTreeDef]]
    calls: list[list[Call]]
    constants: dict[int, AnyArray]
    results: object
    note: str

    def loaded_on(self, device: jax.Device) -> Program:
        """Loads the machine code, and puts the constants on that device."""
        from jax.experimental.serialize_executable import deserialize_and_load

        executables = [
            deserialize_and_load(*serialised, backend=device.client, execution_devices=[device])
            for serialised in self.executables
        ]
        return Program(executables, self.calls, jax.device_put(self.constants, device), self.results, self.note)


class _TracedCall(NamedTuple):
    """A `Call` before its values are numbered."""

    inputs: Sequence[Atom]
    outputs: Sequence[core.Var]


class _Phase(NamedTuple):
    """A part of a program that is compiled by itself, and its calls. If there are several, they run at once."""

    body: core.ClosedJaxpr
    calls: list[_TracedCall]


def compile_phases(
    traced: Traced, device: jax.Device, options: CompilerOptions, will_be_pickled: bool, hurried: bool = False
) -> Program:
    """Compile the result of `jax.jit(function).trace(*args)`, with a thread for each phase.

    If `hurried`, LLVM optimises the parallel phases a little, and the serial work between them not at all.
    """
    closed = traced.jaxpr
    phases = _phases(closed)
    if len(phases) > 1 and SPLIT_OPTION in options:
        options = options | {SPLIT_OPTION: max(1, core_count() // len(phases))}
    free_cores = threading.Semaphore(core_count())

    def compile_on_a_core(lowered: Lowered) -> Compiled:
        with free_cores:
            return lowered.compile()

    # Lowering holds the GIL, so the phases are lowered in turn. Parallel ones are the slowest to compile and go
    # first. With no more threads than cores, each of them keeps a core to itself.
    compilations = {}
    for index in sorted(range(len(phases)), key=lambda index: len(phases[index].calls), reverse=True):
        body, calls = phases[index]
        function = partial(core.jaxpr_as_fun(body))
        # What comes out of JAX's own cache cannot be serialised again, and a new name is never found there.
        function.__name__ = f"hfesp_{secrets.token_hex(8) if will_be_pickled else index}"  # type: ignore[attr-defined]
        phase_options = dict(options)
        if hurried and LEVEL_OPTION in options:
            does_the_main_work = len(calls) > 1 or len(phases) == 1
            phase_options[LEVEL_OPTION] = 1 if does_the_main_work else 0
        arguments = shapes_on([atom.aval for atom in calls[0].inputs], device)
        lowered = jax.jit(function, compiler_options=phase_options).lower(*arguments)
        compilations[index] = in_background(partial(compile_on_a_core, lowered), "phases")

    numbered_calls, constants, result_numbers = _numbered(closed, phases)
    results = jax.tree.unflatten(jax.tree.structure(traced.out_info), result_numbers)
    executables = [compilations[index].result() for index in range(len(phases))]
    return Program(executables, numbered_calls, jax.device_put(constants, device), results)


def shapes_of(tree: Tree) -> Tree:
    """The same pytree with a `ShapeDtypeStruct` in place of each array."""
    return map_leaves(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), tree)


def shapes_on(tree: Tree, device: jax.Device) -> Tree:
    """The same pytree with a `ShapeDtypeStruct` in place of each array, which says that it is on `device`."""
    sharding = jax.sharding.make_single_device_sharding(device)
    return map_leaves(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=sharding), tree)


def _numbered(
    closed: core.ClosedJaxpr, phases: list[_Phase]
) -> tuple[list[list[Call]], dict[int, AnyArray], list[int]]:
    """Number all values. Returns the calls of each phase, the constants, and the numbers of the results."""
    counter = count()
    numbers = {variable: next(counter) for variable in closed.jaxpr.invars}
    constants: dict[int, AnyArray] = {}

    def number_of(atom: Atom) -> int:
        if isinstance(atom, core.Literal):
            number = next(counter)
            constants[number] = np.asarray(atom.val, type_of(atom).dtype)
            return number
        if atom not in numbers:
            numbers[atom] = next(counter)
        return numbers[atom]

    def numbers_of(atoms: Sequence[Atom]) -> list[int]:
        return [number_of(atom) for atom in atoms]

    constants.update(zip(numbers_of(closed.jaxpr.constvars), closed.consts, strict=True))
    calls = [
        [Call(numbers_of(inputs), numbers_of(outputs)) for inputs, outputs in phase.calls] for phase in phases
    ]
    return calls, constants, numbers_of(closed.jaxpr.outvars)


def _phases(closed: core.ClosedJaxpr) -> list[_Phase]:
    """Split a program at its parallel calls. It goes backwards, so as to know what later phases need."""
    groups = [(body, list(equations)) for body, equations in groupby(closed.eqns, _parallel_body)]
    needed = set(variables_among(closed.jaxpr.outvars))
    phases: list[_Phase] = []
    for parallel_body, equations in reversed(groups):
        if parallel_body is None:
            phase = _serial_phase(closed, equations, needed)
        else:
            phase = _Phase(parallel_body, [_TracedCall(call.invars, call.outvars) for call in equations])
        needed.update(variables_among(atom for call in phase.calls for atom in call.inputs))
        phases.insert(0, phase)
    return phases


def _parallel_body(equation: core.JaxprEqn) -> core.ClosedJaxpr | None:
    """The function that `equation` calls, if `in_parallel` made that call."""
    return equation.params["jaxpr"] if equation.params.get("name") == _PARALLEL_CALL else None


def _serial_phase(closed: core.ClosedJaxpr, equations: list[core.JaxprEqn], needed: set[core.Var]) -> _Phase:
    """Some equations of `closed` as a function of their own, which returns those results that are `needed`."""
    computed = dict.fromkeys(variable for equation in equations for variable in equation.outvars)
    read = dict.fromkeys(variables_among(atom for equation in equations for atom in equation.invars))
    inputs = [variable for variable in read if variable not in computed]
    outputs = [variable for variable in computed if variable in needed]
    debug_info = closed.jaxpr.debug_info._replace(arg_names=None, result_paths=None)
    effects = {effect for equation in equations for effect in equation.effects}
    body = core.ClosedJaxpr(core.Jaxpr((), inputs, outputs, equations, effects, debug_info=debug_info), ())
    return _Phase(body, [_TracedCall(inputs, outputs)])
