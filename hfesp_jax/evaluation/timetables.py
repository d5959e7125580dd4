"""Timetables, read off the same compiled decoder that scores."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import numpy as np

from ..backend import settings
from ..backend.compiling import Recipe
from ..backend.devices import Device, DeviceChoice, explaining_failures, resolve
from ..model.chromosomes import USUAL_DECODING, as_integers, from_keys, require_shapes, require_valid
from ..model.closing import tariff_too_short, within_tariff
from ..model.instance import Instance, require_instance
from ..model.objectives import bill_for, checked_objectives
from ..model.schedule import Schedule, with_order
from ..model.timings import from_starts, from_stays
from .calls import noted
from .fused import kernel as fused
from .fused.timetables import schedule_from
from .genes import pack, unpack, word_count
from .plant import chromosomes
from .plant.watching import Recorder, Records, stays_in
from .preparing import placed
from .problem import Problem, Shape, outline, shape_of
from .scoring import start_times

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
    bill = bill_for(instance, checked_objectives(objectives, instance))
    (schedule,) = schedules_of(instance, genes[None], decoding, resolve(device)[0], layout, bill)
    if not within_tariff(schedule):
        raise tariff_too_short(instance, schedule.makespan, proven=False)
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
    problem = placed(instance, device, layout, "energy", decoding)  # the times do not depend on the objectives
    schedules, decoding = [], problem.shape.decoding(decoding)
    for batch in np.split(genes, range(_BATCH, len(genes), _BATCH)):
        with settings.own_work(problem.shape.needs_x64), explaining_failures():
            program = noted(_Starts(device, problem.layout, problem.shape, decoding).program())
            if not len(batch):
                break
            found = jax.device_get(program(problem, np.resize(batch, (_BATCH, *batch.shape[1:]))))
        if not (problem.shape.is_classic or problem.layout.fused):
            found = jax.tree.map(np.transpose, found)
        for lane, (order, machines) in enumerate(zip(*unpack(problem.shape, batch), strict=True)):
            if problem.layout.fused:
                schedule = schedule_from(instance, machines[np.argsort(order)], found[lane], bill)
            elif problem.shape.is_classic:
                rows, starts = found[0][lane], found[1][lane]
                np.put_along_axis(by_job := np.empty_like(starts), order[rows], starts, axis=0)
                schedule = from_starts(instance, machines[np.argsort(order)], by_job)
            else:
                stays = stays_in(found, lane, *machines.shape)
                schedule = from_stays(instance, machines[np.argsort(order)], stays, bill)
            schedules.append(with_order(schedule, order))
    return schedules


def _visits(problem: Problem, genes: Any, decoding: str) -> Any:
    """A plant's `Records`, each `[population, operation]`."""

    def tile(problem: Problem, genes: Any) -> Any:
        plant, words = problem.engine.with_rules(Recorder()), problem.layout.transposed(genes)
        return jax.tree.map(
            lambda x: x.T, chromosomes.decode(plant, problem.shape, words, decoding).state(Records)
        )

    return problem.layout.map_tiles(tile, problem, genes)


def _records(problem: Problem, genes: Any, decoding: str) -> Any:
    return fused.of_genes(problem, genes.T, decoding, recording=True).records


@dataclass(frozen=True)
class _Starts(Recipe):
    shape: Shape
    decoding: str

    def trace(self) -> Any:
        genes = jax.ShapeDtypeStruct((_BATCH, word_count(self.shape), self.shape.jobs), np.int32)
        timed = _records if self.layout.fused else start_times if self.shape.is_classic else _visits
        function = settings.array_code(partial(timed, decoding=self.decoding))
        return jax.jit(function).trace(outline(self.shape, self.layout), genes)
