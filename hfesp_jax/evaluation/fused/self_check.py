"""Before a fused kernel is first used, it must decode a few chromosomes as the plain simulation does."""

from collections.abc import Sequence
from functools import partial

import jax
import numpy as np
from jax import Array

from ...backend import settings
from ...backend.devices import Device
from ...backend.fused.launching import on_trial
from ...errors import KernelError
from ...model.instance.instance import Instance, ticks_of
from ...model.instance.objectives import restart_measure_for
from ...model.simulation.chromosomes import random_chromosomes
from ...model.simulation.simulation import ends_of_first_jobs
from ...model.timetable.from_decoder import Moments, from_moments, from_starts
from ...model.timetable.schedule import Schedule
from ..genes import pack
from ..plant.measures import infeasible, scored_measures
from ..problem import Problem, decoder_inputs
from ..shape import Shape
from . import kernel

_CHROMOSOMES = 3
_MOST_SIMULATED = 48  # jobs, since the plain simulation's time grows with their square
_passed: set[tuple[Shape, str, str]] = set()  # the kernel's shape, the decoding and the device


def require_sound(instance: Instance, problem: Problem, device: Device, decodings: Sequence[str]) -> None:
    """Raises if a kernel for these decodings is wrong. Each is tried once per device, whatever the jobs."""
    for decoding in map(problem.shape.decoding, decodings):
        if (key := (kernel.for_any_jobs(problem.shape), decoding, problem.layout.fused)) not in _passed:
            if not on_trial(partial(_agrees, instance, problem, device, decoding)):
                raise KernelError("a fused kernel differs from the plain simulation on this device")
            _passed.add(key)


def _agrees(instance: Instance, problem: Problem, device: Device, decoding: str) -> bool:
    """Whether the kernel passes two checks.

    With the first few jobs alone, its ends must be those of the plain simulation. With all jobs, its scores
    must be those of its own timetables.
    """
    shape, ticks = problem.shape, ticks_of(instance)
    order, machines = random_chromosomes(instance, _CHROMOSOMES)
    is_simulated = order < _MOST_SIMULATED
    few_order = order[is_simulated].reshape(len(order), -1)
    few_machines = machines[is_simulated].reshape(len(order), -1, shape.stages)

    @jax.jit
    def decoded(problem: Problem, order: Array, machines: Array, words: Array) -> list[kernel.KernelOutput]:
        return [
            kernel.of_chromosomes(problem, order, machines, decoding, recording=True),
            kernel.of_genes(problem, words, decoding, recording=True),
        ]

    with settings.our_settings(shape.needs_x64):
        inputs = decoder_inputs(problem), few_order, few_machines, pack(shape, order, machines).T
        of_few, of_all = jax.device_get(decoded(*jax.device_put(inputs, device)))
    restart_measure = restart_measure_for(instance, problem.objectives)
    for lane in range(len(order)):
        expected_ends = ends_of_first_jobs(instance, few_order[lane], few_machines[lane], decoding)
        differs = expected_ends != _ends_in(instance, of_few.records[lane])
        if differs[ticks.plant.visits[:_MOST_SIMULATED]].any():
            return False
        modes_by_job = machines[lane][np.argsort(order[lane])]
        schedule = _schedule_from(instance, modes_by_job, of_all.records[lane], restart_measure)
        for name, scores in zip(scored_measures(problem.objectives), of_all.scores, strict=True):
            is_feasible = scores[lane] < infeasible(shape.score_type)
            if is_feasible and getattr(schedule, name) != ticks.value(name, int(scores[lane])):
                return False
    return True


def _schedule_from(
    instance: Instance, modes: np.ndarray, records: np.ndarray, restart_measure: str
) -> Schedule:
    """The schedule from `modes[job, stage]` and a kernel's `records[job, stage, time]`."""
    if records.shape[-1] > 1:
        setup_start, start, end, leave = np.moveaxis(records, -1, 0).astype(np.int64)
        return from_moments(
            instance, modes, Moments(setup_start, start, end, np.maximum(end, leave)), restart_measure
        )
    ticks = ticks_of(instance)
    times = np.take_along_axis(ticks.times, modes + ticks.offsets[:-1], axis=1)
    return from_starts(instance, modes, records[..., 0] - times)


def _ends_in(instance: Instance, records: np.ndarray) -> np.ndarray:
    """The ends `[job, stage]` in a kernel's records. Those of the paper's shop still lack the transport."""
    if records.shape[-1] > 1:
        return records[..., Moments._fields.index("end")]
    return np.asarray(records[..., 0] + ticks_of(instance).clock_shift)
