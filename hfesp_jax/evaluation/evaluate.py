"""`evaluate` and `decode`: checked input, the instance's own units, every core or device."""

import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import jax
import numpy as np
from jax import Array

from ..backend import settings
from ..backend.compiling import Recipe
from ..backend.cores import core_count
from ..backend.devices import Device, DeviceChoice, explaining_failures, resolve
from ..backend.layout import TILE
from ..backend.phases import Program
from ..backend.threads import side_by_side
from ..errors import InputError
from ..model.chromosomes import as_integers, from_keys, require_decoding, require_shapes, require_valid
from ..model.instance import Instance, require_instance, ticks_of
from ..model.numbers import array_from_ticks
from ..model.ticks import Ticks
from .problem import Problem, Scores, Shape, on_device, on_host, outline
from .scoring import checked_tile, narrowed, score

_LEAST_WORK_PER_THREAD = 50_000  # operations; less is over before another thread wakes
_placed: WeakKeyDictionary[Ticks, dict[Any, Problem]] = WeakKeyDictionary()


def evaluate(
    instance: Instance,
    order: Any,
    machines: Any = None,
    *,
    decoding: str = "first-come",
    device: DeviceChoice = "auto",
    layout: str = "auto",
) -> Scores:
    """The exact makespan and energy of each chromosome, as NumPy arrays.

    Args:
        order: [population, jobs], the job in each row. Or, with no `machines`, random keys from 0 to 1:
            [population, jobs × (1 + stages)].
        machines: [population, jobs, stages], each row's machines, counted from 0 within the stage.
        decoding: "first-come", the paper's, or "row-order".
        device: "auto", "cpu", "gpu", "all", a JAX device, or several to share the population.
        layout: "tiled" or "wide", in place of the device's own.
    """
    ticks = ticks_of(require_instance(instance))
    require_decoding(decoding)
    if machines is None:
        order, machines = from_keys(
            instance, order if isinstance(order, jax.core.Tracer) else jax.device_get(order)
        )
    order, machines = as_integers(order, "order"), as_integers(machines, "machines")
    devices = resolve(device)
    if isinstance(order, jax.core.Tracer) or isinstance(machines, jax.core.Tracer):
        if ticks.energy_digits:
            raise InputError("under jit or vmap decimals would be rounded: use `score`, which returns ticks")
        return score(on_host(instance, devices[0], layout), order, machines, decoding=decoding)
    require_shapes(len(instance.jobs), len(instance.stages), order, machines, 1)
    if len(order) == 0:
        return Scores(np.zeros(0, np.int64), np.zeros(0, np.int64))

    def on_one_device(device: Device, rows: slice) -> np.ndarray:
        problem = placed(instance, device, layout)
        threads = max(1, core_count() // len(devices)) if device.platform == "cpu" else 1
        with settings.own_work(problem.shape.needs_x64), explaining_failures():
            part = (order, machines) if len(devices) == 1 else (_rows(order, rows), _rows(machines, rows))
            return _score_on(problem, device, part, decoding, threads)

    share = -(-len(order) // len(devices))
    shards = [slice(first, first + share) for first in range(0, len(order), share)]
    tasks = [partial(on_one_device, device, rows) for device, rows in zip(devices, shards, strict=False)]
    makespan, energy = np.concatenate(side_by_side(tasks, "devices"), axis=1)
    if makespan[worst := int(makespan.argmax())] == np.iinfo(makespan.dtype).max:
        require_valid(instance, jax.device_get(order)[worst], jax.device_get(machines)[worst], f"[{worst}]")
    return Scores(array_from_ticks(makespan, ticks.time_digits), array_from_ticks(energy, ticks.energy_digits))


def placed(instance: Instance, device: Device, layout: str = "auto") -> Problem:
    """The instance on a device, kept as long as the instance lives."""
    known = _placed.setdefault(ticks_of(instance), {})
    if (device, layout) not in known:
        known[device, layout] = on_device(on_host(instance, device, layout), device)
    return known[device, layout]


def _score_on(problem: Problem, device: Device, population: Any, decoding: str, threads: int) -> np.ndarray:
    """Host threads share one program and one copy of the population, whatever the number of cores."""
    count = len(population[0])
    if problem.layout.wide:
        threads = 1
        if count > problem.layout.lanes:  # the population itself may not fit the device
            parts = [slice(n, n + problem.layout.lanes) for n in range(0, count, problem.layout.lanes)]
            return np.hstack(
                [_score_on(problem, device, [_rows(x, p) for x in population], decoding, 1) for p in parts]
            )
    threads = max(1, min(threads, count // TILE, population[1].size // _LEAST_WORK_PER_THREAD))
    population = tuple(_on(device, narrowed(each), threads) for each in population)
    share = -(-count // threads)
    firsts = [min(first, count - share) for first in range(0, count, share)]

    types = tuple(each.dtype for each in population)
    program = noted(_Share(device, problem.layout, problem.shape, decoding, types, count, share).program())

    def task(first: int) -> np.ndarray:
        return np.asarray(program(problem, population, np.uint32(first)))

    if threads == 1:
        return task(0)
    scores = np.empty((2, count), problem.shape.score_type)
    for first, part in zip(
        firsts, side_by_side([partial(task, first) for first in firsts], "cores"), strict=True
    ):
        scores[:, first : first + share] = part
    return scores


def noted(program: Program) -> Program:
    if program.note:
        warnings.warn(program.note, stacklevel=2)
    return program


def _rows(values: Any, rows: slice) -> Any:
    """A sharded array is sliced on the host, which needs no mesh."""
    return (np.asarray(values) if _is_sharded(values) else values)[rows]


def _is_sharded(values: Any) -> bool:
    return isinstance(values, jax.Array) and not isinstance(values.sharding, jax.sharding.SingleDeviceSharding)


def _on(device: Device, values: Any, calls: int) -> Any:
    if isinstance(values, jax.Array):
        ready = not _is_sharded(values) and values.devices() == {device}
    else:  # a call moves a NumPy array itself, and sooner
        ready = calls == 1 and type(values) is np.ndarray
    return values if ready else jax.device_put(values, device)


@dataclass(frozen=True)
class _Share(Recipe):
    """Scores `count` individuals of a population, from a first one that is given at run time."""

    shape: Shape
    decoding: str
    types: tuple[np.dtype, ...]  # of `order` and `machines`
    population: int
    count: int

    def trace(self) -> Any:
        @settings.array_code
        def score_share(problem: Problem, population: Any, first: Array) -> Array:
            tile = partial(checked_tile, decoding=self.decoding)
            return jax.numpy.stack(problem.layout.map_tiles(tile, problem, population, first, self.count))

        rows = self.population, self.shape.jobs
        population = tuple(map(jax.ShapeDtypeStruct, (rows, (*rows, self.shape.stages)), self.types))
        return jax.jit(score_share).trace(outline(self.shape, self.layout), population, np.uint32(0))
