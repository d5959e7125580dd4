"""Timetables, read off the same compiled decoder that scores."""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import numpy as np

from ..backend import xla
from ..backend.devices import Device, DeviceChoice, resolve
from ..model.chromosomes import as_integers, require_decoding, require_shapes, require_valid
from ..model.instance import Instance, require_instance
from ..model.schedule import Schedule, from_starts
from .evaluate import placed
from .genes import pack, unpack
from .problem import precision, shape_of
from .scoring import start_times

_BATCH = 32  # fixed, so that fronts of any size share one program


def decode(
    instance: Instance,
    order: Any,
    machines: Any,
    *,
    decoding: str = "first-come",
    device: DeviceChoice = "auto",
    layout: str = "auto",
) -> Schedule:
    """The timetable of one chromosome: `order[jobs]` and `machines[jobs, stages]`, as for `evaluate`."""
    genes = checked_genes(require_instance(instance), order, machines)
    require_decoding(decoding)
    return schedules_of(instance, genes[None], decoding, resolve(device)[0], layout)[0]


def checked_genes(instance: Instance, order: Any, machines: Any, index: str = "") -> np.ndarray:
    order, machines = np.asarray(as_integers(order, "order")), np.asarray(as_integers(machines, "machines"))
    require_shapes(len(instance.jobs), len(instance.stages), order, machines, 0)
    require_valid(instance, order, machines, index)
    return pack(shape_of(instance), order, machines)


def schedules_of(
    instance: Instance, genes: np.ndarray, decoding: str, device: Device, layout: str
) -> list[Schedule]:
    problem = placed(instance, device, layout)
    schedules = []
    for batch in np.split(genes, range(_BATCH, len(genes), _BATCH)):
        with precision(problem.shape):
            filled = np.resize(batch, (_BATCH, *batch.shape[1:]))
            all_rows, all_starts = jax.device_get(_program(device.platform)(problem, filled, decoding))
        for order, machines, rows, starts in zip(
            *unpack(problem.shape, batch), all_rows, all_starts, strict=False
        ):
            by_job = np.empty_like(starts)
            np.put_along_axis(by_job, order[rows], starts, axis=0)
            schedules.append(from_starts(instance, machines[np.argsort(order)], by_job))
    return schedules


@cache
def _program(platform: str) -> Callable[..., Any]:
    return jax.jit(start_times, static_argnums=2, compiler_options=xla.compiler_options(platform))
