"""Putting an instance on a device, in a layout that is known to work there."""

from collections.abc import Hashable, Sequence
from weakref import WeakKeyDictionary

import jax
import numpy as np

from ..backend.devices import Device, DeviceChoice, distrust, layout_name, resolve
from ..errors import InputError, KernelError
from ..files.disk import naming_file_in_errors
from ..model.checking.measure_limits import Limits
from ..model.instance.instance import (
    Instance,
    for_measures,
    require_instance,
    ticks_of,
    with_decimals,
    with_placeholders,
)
from ..model.instance.objectives import checked_objectives
from ..model.simulation.chromosomes import USUAL_DECODING
from ..model.ticks.ticks import Ticks
from ..model.values.numbers import whole
from .fused.self_check import require_sound
from .padding import PaddedProblems, evaluator_capacities
from .problem import Problem, on_device, on_host
from .shape import Shape, common_shape

# A fused kernel has statements for each machine and stage, and compiling more would take minutes.
_MOST_FUSED_MACHINES, _MOST_FUSED_STAGES = 256, 32
_placed: WeakKeyDictionary[Ticks, dict[Hashable, PaddedProblems]] = WeakKeyDictionary()


def prepare(
    instance: Instance | Sequence[Instance],
    *,
    device: DeviceChoice = "auto",
    layout: str = "auto",
    objectives: object = None,
    decimals: int = 0,
) -> Problem:
    """Put an instance on a device, for `score`, `timetables`, `init` and `step`.

    Args:
        instance: or a list of instances of one line, which gives a stack for `jax.vmap`: each array then has a
            first axis of instances. Those with fewer jobs are filled up with placeholders that skip every
            stage, and that a chromosome may have anywhere, on any machines in range.
        decimals: the least decimal places of a tick of time, for `Problem.with_times` to round to.
    """
    is_stack = isinstance(instance, list | tuple)
    instances = _of_one_line(instance) if isinstance(instance, list | tuple) else [require_instance(instance)]
    objectives, decimals = checked_objectives(objectives, instances[0]), whole(decimals, "decimals")
    for number, member in enumerate(instances[1:], 1):
        with naming_file_in_errors(f"instance[{number}]"):
            checked_objectives(objectives, member)

    target, jobs = resolve(device)[0], max(len(member.jobs) for member in instances)
    instances = [with_decimals(for_measures(member, objectives), decimals) for member in instances]
    with_same_jobs = [with_placeholders(member, jobs) for member in instances]
    shape = common_shape(with_same_jobs, objectives)
    longest = max(instances, key=lambda member: len(member.jobs))
    problem = laid_out(longest, target, layout, objectives, USUAL_DECODING, "row-order", shape=shape)
    if is_stack:
        if problem.layout.wide and not problem.layout.fused:  # perhaps since a fused kernel has failed
            layout = "wide"
        problems = [on_host(member, target, layout, objectives, shape=shape) for member in with_same_jobs]
        problem = jax.tree.map(lambda *arrays: np.stack(arrays), *problems)
    # Unless a device was asked for, the arrays follow those they are used with, as onto a mesh.
    return on_device(problem, None if isinstance(device, str) and device == "auto" else target)


def _of_one_line(given: Sequence[object]) -> list[Instance]:
    """Returns the instances if they have the same machines and kinds of rules, as a stack needs, or raises."""

    def traits(instance: Instance) -> dict[str, object]:
        ticks = ticks_of(instance)
        return {
            "machines per stage": instance.machine_counts,
            "machines × speeds per stage": ticks.modes.counts,
            "blocking": instance.blocking,
            "a max_wait, buffer places or rules that span jobs": ticks.plant.needs_row_order,
            "a tariff": instance.tariff is not None,
        }

    if not (instances := list(map(require_instance, given))):
        raise InputError("instance: the list is empty")
    first = traits(instances[0])
    for number, instance in enumerate(instances):
        for name, value in traits(instance).items():
            if value != first[name]:
                raise InputError(
                    f"instance[{number}] is not of the first one's line; {name}: {value}, not {first[name]}"
                )
    return instances


def laid_out(
    instance: Instance,
    device: Device,
    layout: str,
    objectives: object,
    *decodings: str,
    limits: Limits | None = None,
    shape: Shape | None = None,
) -> Problem:
    """The instance as a problem of NumPy arrays, in a layout that works.

    A fused layout's kernels for these decodings are tried first. If they fail, or would be too large, the wide
    layout takes over.
    """
    problem = on_host(instance, device, layout, objectives, limits, shape)
    if not problem.layout.fused:
        return problem
    if problem.shape.offsets[-1] <= _MOST_FUSED_MACHINES and problem.shape.stages <= _MOST_FUSED_STAGES:
        try:
            require_sound(instance, problem, device, decodings)
            return problem
        except KernelError as error:
            distrust(problem.layout.fused, error)
    return on_host(instance, device, "wide", objectives, limits, shape)


def placed(
    instance: Instance,
    device: Device,
    layout: str,
    objectives: object,
    *decodings: str,
    limits: Limits | None = None,
) -> Problem:
    """The instance on a device, kept as long as the instance lives."""
    return placed_with_capacities(instance, device, layout, objectives, *decodings, limits=limits).problem


def placed_with_capacities(
    instance: Instance,
    device: Device,
    layout: str,
    objectives: object,
    *decodings: str,
    limits: Limits | None = None,
) -> PaddedProblems:
    """As `placed`, together with the capacities to which the evaluator may pad the problem."""
    by_key, layout = _placed.setdefault(ticks_of(instance), {}), layout_name(device, layout)
    key = (
        device,
        layout,
        checked_objectives(objectives, instance),
        layout == "fused" and decodings,
        *(limits or {}).items(),
    )
    if key not in by_key:
        problem = on_device(laid_out(instance, device, layout, objectives, *decodings, limits=limits), device)
        by_key[key] = PaddedProblems(problem, device, evaluator_capacities(ticks_of(instance), problem))
    return by_key[key]
