"""Timetables, read off the same compiled decoder that scores."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import numpy as np

from ..backend import settings
from ..backend.compiling import Recipe
from ..backend.devices import Device, DeviceChoice, explaining_failures, resolve
from ..model.chromosomes import as_integers, from_keys, require_decoding, require_shapes, require_valid
from ..model.instance import Instance, require_instance
from ..model.schedule import Schedule, from_starts, with_order
from .calls import noted
from .evaluate import placed
from .genes import pack, unpack, word_count
from .problem import Shape, outline, shape_of
from .scoring import start_times

_BATCH = 32  # fixed, so that fronts of any size share one program


def decode(
    instance: Instance,
    order: Any,
    machines: Any = None,
    *,
    decoding: str = "first-come",
    device: DeviceChoice = "auto",
    layout: str = "auto",
) -> Schedule:
    """The timetable of one chromosome: `order[jobs]` and `machines[jobs, stages]`, or its random keys."""
    if machines is None:
        order, machines = from_keys(require_instance(instance), jax.device_get(order))
    genes = checked_genes(require_instance(instance), order, machines)
    require_decoding(decoding)
    return schedules_of(instance, genes[None], decoding, resolve(device)[0], layout)[0]


def checked_genes(instance: Instance, order: Any, machines: Any, index: str = "") -> np.ndarray:
    order, machines = jax.device_get((as_integers(order, "order"), as_integers(machines, "machines")))
    require_shapes(len(instance.jobs), len(instance.stages), order, machines, 0)
    require_valid(instance, order, machines, index)
    return pack(shape_of(instance), order, machines)


def schedules_of(
    instance: Instance, genes: np.ndarray, decoding: str, device: Device, layout: str
) -> list[Schedule]:
    """With no genes, it only gets the program ready."""
    problem = placed(instance, device, layout)
    schedules = []
    for batch in np.split(genes, range(_BATCH, len(genes), _BATCH)):
        with settings.own_work(problem.shape.needs_x64), explaining_failures():
            program = noted(_Starts(device, problem.layout, problem.shape, decoding).program())
            if not len(batch):
                break
            all_rows, all_starts = jax.device_get(
                program(problem, np.resize(batch, (_BATCH, *batch.shape[1:])))
            )
        for order, machines, rows, starts in zip(
            *unpack(problem.shape, batch), all_rows, all_starts, strict=False
        ):
            by_job = np.empty_like(starts)
            np.put_along_axis(by_job, order[rows], starts, axis=0)
            schedules.append(with_order(from_starts(instance, machines[np.argsort(order)], by_job), order))
    return schedules


@dataclass(frozen=True)
class _Starts(Recipe):
    shape: Shape
    decoding: str

    def trace(self) -> Any:
        genes = jax.ShapeDtypeStruct((_BATCH, word_count(self.shape), self.shape.jobs), np.int32)
        function = settings.array_code(partial(start_times, decoding=self.decoding))
        return jax.jit(function).trace(outline(self.shape, self.layout), genes)
