"""`Schedule`s, read off the same compiled decoder that scores."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import numpy as np

from ..backend import settings
from ..backend.compiling import Recipe
from ..backend.devices import Device, DeviceChoice, explaining_failures, resolve
from ..model.check import check
from ..model.chromosomes import USUAL_DECODING, as_integers, from_keys, require_shapes, require_valid
from ..model.closing import tariff_too_short, within_tariff
from ..model.instance import Instance, for_measures, require_instance, ticks_of
from ..model.objectives import Objectives, bill_for, checked_objectives, own_among
from ..model.operation_table import table_of
from ..model.schedule import Schedule, breach_of, with_order, with_own_objectives
from ..model.timings import Moments, from_moments
from .calls import noted
from .genes import pack, unpack, word_count
from .own_objectives import values_of
from .preparing import placed_in_rooms
from .problem import on_host, outline
from .rooms import resized_genes
from .scoring import timetables_of_genes
from .shape import Shape, shape_of
from .timetables import ABSENT, Timetable

_BATCH = 32  # fixed, so that fronts of any size share one program


def decode(
    instance: Instance,
    order: Any,
    machines: Any = None,
    *,
    decoding: str = USUAL_DECODING,
    device: DeviceChoice = "auto",
    layout: str = "auto",
    objectives: Any = None,
) -> Schedule:
    """The timetable of one chromosome: `order[jobs]` and `machines[jobs, stages]`, or its random keys.

    A machine is switched off wherever that lowers the cost, or the energy if only that is an objective.
    """
    if machines is None:
        order, machines = from_keys(require_instance(instance), jax.device_get(order))
    genes = checked_genes(require_instance(instance), order, machines)
    objectives = checked_objectives(objectives, instance)
    instance, bill = for_measures(instance, objectives), bill_for(instance, objectives)
    (schedule,) = schedules_of(instance, genes[None], decoding, resolve(device)[0], layout, bill)
    if not within_tariff(schedule):
        raise tariff_too_short(instance, schedule.makespan, proven=False)
    if breach_of(schedule) and (faults := check(schedule)):
        warnings.warn(f"this chromosome's timetable is not valid: {faults[0]}", stacklevel=2)
    if own_among(objectives):
        with_own_values([schedule], objectives)
    return schedule


def checked_genes(instance: Instance, order: Any, machines: Any, index: str = "") -> np.ndarray:
    order, machines = jax.device_get((as_integers(order, "order"), as_integers(machines, "machines")))
    require_shapes(len(instance.jobs), len(instance.stages), order, machines, 0)
    require_valid(instance, order, machines, index)
    return pack(shape_of(instance), order, machines)


def schedules_of(
    instance: Instance, genes: np.ndarray, decoding: str, device: Device, layout: str, bill: str
) -> list[Schedule]:
    """With no genes, it only gets the program ready."""
    rooms = placed_in_rooms(instance, device, layout, "energy", decoding)  # times do not depend on objectives
    own, schedules, jobs = rooms.problem, [], len(instance.jobs)
    recipe_for = partial(_Timetables, device, own.layout, decoding=own.shape.decoding(decoding))
    for batch in np.split(genes, range(_BATCH, len(genes), _BATCH)):
        with settings.own_work(own.shape.needs_x64), explaining_failures():
            problem = own if own.layout.fused else rooms.suiting(recipe_for)  # a thread's records have no room
            program = noted(recipe_for(problem.shape).program())
            if not len(batch):
                break
            given = resized_genes(batch, jobs, own.shape, problem.shape)
            found = jax.device_get(program(problem, np.resize(given, (_BATCH, *given.shape[1:]))))
        for lane, (order, machines) in enumerate(zip(*unpack(own.shape, batch), strict=True)):
            moments = Moments._make(
                getattr(found, name)[lane, :jobs].astype(np.int64) for name in Moments._fields
            )
            schedule = from_moments(instance, machines[np.argsort(order)], moments, bill)
            schedules.append(with_order(schedule, order))
    return schedules


@dataclass(frozen=True)
class _Timetables(Recipe):
    shape: Shape
    decoding: str

    def trace(self) -> "jax.stages.Traced":
        genes = jax.ShapeDtypeStruct((_BATCH, word_count(self.shape), self.shape.jobs), np.int32)
        function = settings.array_code(partial(timetables_of_genes, decoding=self.decoding))
        return jax.jit(function).trace(outline(self.shape, self.layout), genes)


def with_own_values(schedules: Sequence[Schedule], objectives: Objectives) -> list[Schedule]:
    """With their values in the user's own objectives. Those whose times are finer than the ticks have none."""
    on_the_grid = [each for each in schedules if table_of(each).digits == ticks_of(each.instance).time_digits]
    if not on_the_grid:
        return []
    problem = on_host(on_the_grid[0].instance, resolve("auto")[0], objectives=objectives)
    with settings.own_work(problem.shape.needs_x64 or settings.x64()):
        each_one = [_as_arrays(each, problem.shape) for each in on_the_grid]
        given = jax.device_put((problem, jax.tree.map(lambda *arrays: np.stack(arrays), *each_one)))
        values = {each.name: values_of(each, *given).tolist() for each in own_among(objectives)}
    return [
        with_own_objectives(schedule, dict(zip(values, own, strict=True)))
        for schedule, *own in zip(on_the_grid, *values.values(), strict=True)
        if np.isfinite(own).all()
    ]


def _as_arrays(schedule: Schedule, shape: Shape) -> Timetable:
    table = table_of(schedule)
    stage = table.stage_numbers(schedule.instance)
    speed, machine = np.divmod(
        table.mode - np.array(shape.offsets)[stage], np.array(shape.machine_counts)[stage]
    )
    arrays = np.full((6, shape.jobs, shape.stages), ABSENT, shape.score_type)
    arrays[:, table.job, stage] = machine, *table.times, speed
    speeds = None if shape.machine_counts == shape.machines else arrays[5].astype(np.int32)
    return Timetable(arrays[0].astype(np.int32), *arrays[1:5], speed=speeds)  # type: ignore[misc]
