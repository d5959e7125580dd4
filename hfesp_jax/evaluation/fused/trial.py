"""Before a kernel is first used, it decodes a few chromosomes, which the plain simulation decodes too."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import numpy as np

from ...backend import settings
from ...backend.devices import Device
from ...backend.fused.launching import on_trial
from ...errors import KernelError
from ...model.chromosomes import random_chromosomes
from ...model.instance import Instance, ticks_of
from ...model.objectives import bill_for
from ...model.schedule import Schedule
from ...model.simulation import ends_of_first_jobs
from ...model.timings import Moments, from_moments, from_starts
from ..genes import pack
from ..plant.measures import infeasible, scored_measures
from ..problem import Problem, as_read
from . import kernel

_CHROMOSOMES = 3
_MOST_SIMULATED = 48  # jobs, since the plain simulation's time grows with their square
_passed: set[Any] = set()


def require_sound(instance: Instance, problem: Problem, device: Device, decodings: Sequence[str]) -> None:
    """Once for each kernel and device, whatever the number of jobs."""
    for each in map(problem.shape.decoding, decodings):
        if (key := (kernel.for_any_jobs(problem.shape), each, problem.layout.fused)) not in _passed:
            if not on_trial(partial(_agrees, instance, problem, device, each)):
                raise KernelError("a fused kernel differs from the plain simulation on this device")
            _passed.add(key)


def _agrees(instance: Instance, problem: Problem, device: Device, decoding: str) -> bool:
    """In the timetables of the first jobs alone; and in the scores of its own timetables of all."""
    shape, ticks, (order, machines) = (
        problem.shape,
        ticks_of(instance),
        random_chromosomes(instance, _CHROMOSOMES),
    )
    few = [each[order < _MOST_SIMULATED].reshape(len(order), -1, *each.shape[2:]) for each in (order, machines)]

    @jax.jit
    def decoded(problem: Problem, few: Any, words: Any) -> Any:
        return kernel.of_chromosomes(problem, few[0], few[1], decoding, True), kernel.of_genes(
            problem, words, decoding, True
        )

    with settings.own_work(shape.needs_x64):
        given = jax.device_put((as_read(problem), few, pack(shape, order, machines).T), device)
        part, whole = jax.device_get(decoded(*given))
    for lane in range(len(order)):
        ends = ends_of_first_jobs(instance, few[0][lane], few[1][lane], decoding)
        if (ends != _ends_in(instance, part.records[lane]))[ticks.plant.visits[:_MOST_SIMULATED]].any():
            return False
        schedule = _schedule_from(
            instance,
            machines[lane][np.argsort(order[lane])],
            whole.records[lane],
            bill_for(instance, problem.objectives),
        )
        for name, scores in zip(scored_measures(problem.objectives), whole.scores, strict=True):
            if scores[lane] < infeasible(shape.score_type) and getattr(schedule, name) != ticks.value(
                name, int(scores[lane])
            ):
                return False
    return True


def _schedule_from(instance: Instance, modes: np.ndarray, records: np.ndarray, bill: str) -> Schedule:
    """Both are by job and stage."""
    if records.shape[-1] > 1:
        setup_start, start, end, leave = np.moveaxis(records, -1, 0).astype(np.int64)
        return from_moments(instance, modes, Moments(setup_start, start, end, np.maximum(end, leave)), bill)
    ticks = ticks_of(instance)
    times = np.take_along_axis(ticks.times, modes + ticks.offsets[:-1], axis=1)
    return from_starts(instance, modes, records[..., 0] - times)


def _ends_in(instance: Instance, records: np.ndarray) -> np.ndarray:
    """On the plant's own clock."""
    if records.shape[-1] > 1:
        return records[..., Moments._fields.index("end")]
    return records[..., 0] + ticks_of(instance).clock_shift
