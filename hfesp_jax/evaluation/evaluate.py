"""`evaluate` and `decode`: checked input, the instance's own units, every core or device."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any
from weakref import WeakKeyDictionary

import jax
import numpy as np
from jax import Array

from ..backend import xla
from ..backend.devices import Device, DeviceChoice, layout_for, resolve
from ..backend.layout import TILE
from ..backend.threads import core_count, side_by_side
from ..errors import InputError
from ..model.chromosomes import as_integers, require_decoding, require_shapes, require_valid
from ..model.instance import Instance, require_instance, ticks_of
from ..model.numbers import array_from_ticks
from ..model.ticks import Ticks
from .problem import Problem, Scores, place, precision
from .scoring import checked_tile, narrowed, score

_LEAST_WORK_PER_THREAD = 50_000  # operations; less is over before another thread wakes
_placed: WeakKeyDictionary[Ticks, dict[Any, Problem]] = WeakKeyDictionary()


def evaluate(
    instance: Instance,
    order: Any,
    machines: Any,
    *,
    decoding: str = "first-come",
    device: DeviceChoice = "auto",
    layout: str = "auto",
) -> Scores:
    """The exact makespan and energy of each chromosome, as NumPy arrays.

    Args:
        order: [population, jobs], the job in each row.
        machines: [population, jobs, stages], each row's machines, counted from 0 within the stage.
        decoding: "first-come", the paper's, or "row-order".
        device: "auto", "cpu", "gpu", "all", a JAX device, or several to share the population.
        layout: "tiled" or "wide", in place of the device's own.
    """
    ticks = ticks_of(require_instance(instance))
    require_decoding(decoding)
    order, machines = as_integers(order, "order"), as_integers(machines, "machines")
    devices = resolve(device)
    if isinstance(order, jax.core.Tracer) or isinstance(machines, jax.core.Tracer):
        if ticks.energy_digits:
            raise InputError("under jit or vmap decimals would be rounded: use `score`, which returns ticks")
        return score(placed(instance, devices[0], layout), order, machines, decoding=decoding)
    require_shapes(len(instance.jobs), len(instance.stages), order, machines, 1)
    if len(order) == 0:
        return Scores(np.zeros(0, np.int64), np.zeros(0, np.int64))

    def on_device(device: Device, rows: slice) -> np.ndarray:
        part = (order, machines) if len(devices) == 1 else (order[rows], machines[rows])
        threads = max(1, core_count() // len(devices)) if device.platform == "cpu" else 1
        return _score_on(placed(instance, device, layout), device, part, decoding, threads)

    share = -(-len(order) // len(devices))
    shards = [slice(first, first + share) for first in range(0, len(order), share)]
    tasks = [partial(on_device, device, rows) for device, rows in zip(devices, shards, strict=False)]
    makespan, energy = np.concatenate(side_by_side(tasks, "devices"), axis=1)
    if makespan[worst := int(makespan.argmax())] == np.iinfo(makespan.dtype).max:
        require_valid(instance, np.asarray(order[worst]), np.asarray(machines[worst]), f"[{worst}]")
    return Scores(array_from_ticks(makespan, ticks.time_digits), array_from_ticks(energy, ticks.energy_digits))


def placed(instance: Instance, device: Device, layout: str = "auto") -> Problem:
    """The instance on a device, kept as long as the instance lives."""
    known = _placed.setdefault(ticks_of(instance), {})
    if (device, layout) not in known:
        chosen = layout_for(device, len(instance.jobs) * len(instance.stages), layout)
        known[device, layout] = place(instance, device, chosen)
    return known[device, layout]


def _score_on(problem: Problem, device: Device, population: Any, decoding: str, threads: int) -> np.ndarray:
    """Host threads share one program and one copy of the population, whatever the number of cores."""
    count = len(population[0])
    if problem.layout.wide:
        threads = 1
        if count > problem.layout.lanes:  # the population itself may not fit the device
            parts = [slice(n, n + problem.layout.lanes) for n in range(0, count, problem.layout.lanes)]
            return np.hstack(
                [_score_on(problem, device, [x[p] for x in population], decoding, 1) for p in parts]
            )
    population = tuple(_on(device, narrowed(each)) for each in population)
    threads = max(1, min(threads, count // TILE, population[1].size // _LEAST_WORK_PER_THREAD))
    share = -(-count // threads)
    firsts = [min(first, count - share) for first in range(0, count, share)]

    def task(first: int) -> np.ndarray:
        with precision(problem.shape):
            return np.asarray(_program(device.platform)(problem, population, np.uint32(first), share, decoding))

    scores = np.empty((2, count), problem.shape.score_type)
    for first, part in zip(
        firsts, side_by_side([partial(task, first) for first in firsts], "cores"), strict=True
    ):
        scores[:, first : first + share] = part
    return scores


def _on(device: Device, values: Any) -> Array:
    there = isinstance(values, jax.Array) and values.devices() == {device}
    return values if there else jax.device_put(values, device)


@cache
def _program(platform: str) -> Callable[..., Array]:
    def score_share(problem: Problem, population: Any, first: Array, count: int, decoding: str) -> Array:
        tile = partial(checked_tile, decoding=decoding)
        return jax.numpy.stack(problem.layout.map_tiles(tile, problem, population, first, count))

    return jax.jit(score_share, static_argnums=(3, 4), compiler_options=xla.compiler_options(platform))
