"""`decode`, and the `Schedule`s of a front. They come from the same compiled decoder as the scores."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import jax
import numpy as np
from numpy.typing import ArrayLike

from ..backend import settings
from ..backend.compiling import Recipe
from ..backend.devices import Device, DeviceChoice, explaining_failures, resolve
from ..backend.host_layout import as_array
from ..model.checking.check import check
from ..model.checking.end_of_calendar import tariff_too_short, within_tariff
from ..model.instance.instance import Instance, for_measures, require_instance, ticks_of
from ..model.instance.objectives import (
    Objectives,
    checked_objectives,
    restart_measure_for,
    user_objectives_among,
)
from ..model.simulation.chromosomes import USUAL_DECODING, as_integers, from_keys, require_shapes, require_valid
from ..model.timetable.from_decoder import Moments, from_moments
from ..model.timetable.operation_table import table_of
from ..model.timetable.schedule import Schedule, breach_of, with_order, with_own_objectives
from .genes import pack, unpack, word_count
from .own_objectives import values_of
from .padding import resized_genes
from .preparing import placed_with_capacities
from .problem import on_host, outline
from .scorers import warning_of_fallback
from .scoring import timetables_of_genes
from .shape import Shape, shape_of
from .timetables import ABSENT, Timetable

_BATCH = 32  # fixed, so that fronts of any size share one program


def decode(
    instance: Instance,
    order: ArrayLike,
    machines: ArrayLike | None = None,
    *,
    decoding: str = USUAL_DECODING,
    device: DeviceChoice = "auto",
    layout: str = "auto",
    objectives: object = None,
) -> Schedule:
    """The timetable of one chromosome: `order[jobs]` and `machines[jobs, stages]`, or its random keys.

    A machine is switched off wherever that lowers the cost, or the energy if only that is an objective.
    """
    if machines is None:
        order, machines = from_keys(require_instance(instance), jax.device_get(order))
    genes = checked_genes(require_instance(instance), order, machines)
    objectives = checked_objectives(objectives, instance)
    instance, restart_measure = for_measures(instance, objectives), restart_measure_for(instance, objectives)
    (schedule,) = schedules_of(instance, genes[None], decoding, resolve(device)[0], layout, restart_measure)
    if not within_tariff(schedule):
        raise tariff_too_short(instance, schedule.makespan, proven=False)
    if breach_of(schedule) and (faults := check(schedule)):
        warnings.warn(f"this chromosome's timetable is not valid: {faults[0]}", stacklevel=2)
    if user_objectives_among(objectives):
        with_own_values([schedule], objectives)
    return schedule


def checked_genes(instance: Instance, order: ArrayLike, machines: ArrayLike, index: str = "") -> np.ndarray:
    """The genes of one chromosome that a user gave. An error names it by `index`, such as "[7]"."""
    jobs, choices = np.asarray(as_integers(order, "order")), np.asarray(as_integers(machines, "machines"))
    require_shapes(len(instance.jobs), len(instance.stages), jobs, choices, 0)
    require_valid(instance, jobs, choices, index)
    genes: np.ndarray = pack(shape_of(instance), jobs, choices)
    return genes


def schedules_of(
    instance: Instance, genes: np.ndarray, decoding: str, device: Device, layout: str, restart_measure: str
) -> list[Schedule]:
    """The schedule of each individual in `genes`. With no individuals, it only gets the program ready.

    Machines are switched off wherever that lowers `restart_measure`, which is the energy or the cost.
    """
    # The times do not depend on the objectives, so any will do.
    padding = placed_with_capacities(instance, device, layout, "energy", decoding)
    unpadded, schedules, jobs = padding.problem, [], len(instance.jobs)
    recipe_for = partial(_Timetables, device, unpadded.layout, decoding=unpadded.shape.decoding(decoding))
    for batch in np.split(genes, range(_BATCH, len(genes), _BATCH)):
        with settings.our_settings(unpadded.shape.needs_x64), explaining_failures():
            # The records of a fused kernel cannot be padded.
            problem = unpadded if unpadded.layout.fused else padding.for_program(recipe_for)
            program = warning_of_fallback(recipe_for(problem.shape).program())
            if not len(batch):
                break
            padded = resized_genes(batch, jobs, unpadded.shape, problem.shape)
            full_batch = np.resize(padded, (_BATCH, *padded.shape[1:]))  # filled up with repeats
            timetables = jax.device_get(program(problem, full_batch))
        for lane, (order, machines) in enumerate(zip(*unpack(unpadded.shape, batch), strict=True)):
            moments = Moments._make(
                getattr(timetables, name)[lane, :jobs].astype(np.int64) for name in Moments._fields
            )
            schedule = from_moments(instance, machines[np.argsort(order)], moments, restart_measure)
            schedules.append(with_order(schedule, order))
    return schedules


@dataclass(frozen=True)
class _Timetables(Recipe):
    """The program from a batch of genes to their timetables."""

    shape: Shape
    decoding: str

    def trace(self) -> "jax.stages.Traced":
        """Traces `(problem, genes) -> timetables` for one batch."""
        genes = jax.ShapeDtypeStruct((_BATCH, word_count(self.shape), self.shape.jobs), np.int32)
        function = settings.array_code(partial(timetables_of_genes, decoding=self.decoding))
        return jax.jit(function).trace(outline(self.shape, self.layout), genes)


def with_own_values(schedules: Sequence[Schedule], objectives: Objectives) -> list[Schedule]:
    """The schedules, each given its values in the objectives that the user has written.

    One is left out if its times are finer than the instance's ticks, or if a value is not finite.
    """
    in_whole_ticks = [
        plan for plan in schedules if table_of(plan).digits == ticks_of(plan.instance).time_digits
    ]
    if not in_whole_ticks:
        return []
    problem = on_host(in_whole_ticks[0].instance, resolve("auto")[0], objectives=objectives)
    with settings.our_settings(problem.shape.needs_x64 or settings.x64()):
        timetables = [_as_timetable(schedule, problem.shape) for schedule in in_whole_ticks]
        problem, batch = jax.device_put((problem, jax.tree.map(lambda *arrays: np.stack(arrays), *timetables)))
        by_name = {
            objective.name: values_of(objective, problem, batch).tolist()
            for objective in user_objectives_among(objectives)
        }
    return [
        with_own_objectives(schedule, dict(zip(by_name, values, strict=True)))
        for schedule, *values in zip(in_whole_ticks, *by_name.values(), strict=True)
        if np.isfinite(values).all()
    ]


def _as_timetable(schedule: Schedule, shape: Shape) -> Timetable:
    """The schedule as the arrays that a user's function takes."""
    table = table_of(schedule)
    stage = table.stage_numbers(schedule.instance)
    mode_in_stage = table.mode - np.array(shape.offsets)[stage]
    speed, machine = np.divmod(mode_in_stage, np.array(shape.machine_counts)[stage])

    def by_job_and_stage(values: np.ndarray, dtype: np.dtype | type) -> jax.Array:
        array = np.full((shape.jobs, shape.stages), ABSENT, dtype)
        array[table.job, stage] = values
        return as_array(array)

    setup_start, start, end, leave = (by_job_and_stage(times, shape.score_type) for times in table.times)
    speeds = None if shape.machine_counts == shape.machines else by_job_and_stage(speed, np.int32)
    return Timetable(by_job_and_stage(machine, np.int32), setup_start, start, end, leave, speeds)
