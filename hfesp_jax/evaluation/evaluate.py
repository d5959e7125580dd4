"""`evaluate` and `decode`: checked input, the instance's own units, every core or device."""

import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import jax
import numpy as np
from jax import Array

from ..backend import settings
from ..backend.cores import core_count
from ..backend.devices import Device, DeviceChoice, explaining_failures, resolve
from ..backend.forks import require_unforked
from ..backend.host_arrays import readable
from ..backend.threads import side_by_side
from ..backend.xla import inline_cpu
from ..errors import InputError
from ..model.chromosomes import (
    USUAL_DECODING,
    as_integers,
    decoding_for,
    from_keys,
    require_shapes,
    require_valid,
)
from ..model.instance import Instance, for_measures, require_instance, ticks_of
from ..model.numbers import array_from_ticks
from ..model.objectives import Objectives, checked_objectives, names_of, own_among
from ..model.ticks import Ticks
from .calls import rows_of, scorer_for
from .own_objectives import score_types, worst_score
from .preparing import laid_out, placed_in_rooms
from .scores import Scores, least_infeasible, scores_type
from .scoring import score

# From `order` and `machines` to an array for each objective, in ticks.
_Scoring = Callable[[Any, Any], list[np.ndarray]]


class _Call(NamedTuple):
    """All that follows from a call's options, and from the shapes and types of its arrays."""

    asked: object
    scoring: _Scoring
    in_units: list[Callable[[np.ndarray], np.ndarray]]  # of each objective's ticks
    first_name: str
    scores_type: type


# A research loop asks the same again and again, and checking that costs as much as scoring a small population.
_latest: WeakKeyDictionary[Ticks, _Call] = WeakKeyDictionary()


def evaluate(
    instance: Instance,
    order: Any,
    machines: Any = None,
    *,
    decoding: str = USUAL_DECODING,
    device: DeviceChoice = "auto",
    layout: str = "auto",
    objectives: Any = None,
) -> "Scores[np.ndarray]":
    """The exact objectives of each chromosome, as NumPy arrays; infinite if it breaks a hard rule.

    Args:
        order: [population, jobs], the job in each row. Or, with no `machines`, random keys from 0 to 1:
            [population, jobs × (1 + stages)].
        machines: [population, jobs, stages], each row's machines, counted from 0 within the stage. Among
            n machines, `machine + n × speed` chooses a speed too.
        decoding: "first-come", the paper's, or "row-order", which is the default where only it keeps the rules.
        device: "auto", "cpu", "gpu", "all", a JAX device, or several to share the population.
        layout: "tiled", "wide" or "fused", in place of the device's own.
        objectives: two or more measures or `Objective`s, such as ("tardiness", "energy"), which then name the
            arrays. With a tariff, the second is "cost" unless given.
    """
    ticks = ticks_of(require_instance(instance))
    decoding = decoding_for(ticks.plant.needs_row_order, decoding)
    if objectives is not None:
        objectives = checked_objectives(objectives, instance)
        instance = for_measures(instance, objectives)
        ticks = ticks_of(instance)
    if machines is None:
        order, machines = from_keys(
            instance, order if isinstance(order, jax.core.Tracer) else jax.device_get(order)
        )
    order, machines = as_integers(order, "order"), as_integers(machines, "machines")
    if isinstance(order, jax.core.Tracer) or isinstance(machines, jax.core.Tracer):
        return _traced(instance, order, machines, decoding, device, layout, objectives)

    require_unforked()
    devices = device if isinstance(device, str) else resolve(device)
    arrays = order.shape, order.dtype, machines.shape, machines.dtype
    asked = arrays, decoding, devices, layout, objectives, jax.default_device.value, settings.x64()
    if (call := _latest.get(ticks)) is None or call.asked != asked:
        objectives = objectives or checked_objectives(None, instance)
        names = names_of(objectives)
        require_shapes(len(instance.jobs), len(instance.stages), order, machines, 1)
        scoring = _on_devices(instance, resolve(device), layout, decoding, objectives, order, machines)
        call = _Call(
            asked, scoring, [_converter(ticks, name) for name in names], names[0], scores_type(objectives)
        )
        _latest[ticks] = call

    scores = call.scoring(order, machines)
    first, floor = scores[0], least_infeasible(scores[0].dtype, call.first_name)
    if len(first) == 0 or first[first.argmax()] < floor:
        return call.scores_type(*map(operator.call, call.in_units, scores))
    for worst in np.flatnonzero(first == worst_score(first.dtype)):
        require_valid(instance, jax.device_get(order)[worst], jax.device_get(machines)[worst], f"[{worst}]")
    is_feasible = first < floor
    found = map(operator.call, call.in_units, (np.where(is_feasible, each, 0) for each in scores))
    return call.scores_type(*(np.where(is_feasible, each, np.inf) for each in found))


def _traced(
    instance: Instance,
    order: Array,
    machines: Array,
    decoding: str,
    device: DeviceChoice,
    layout: str,
    objectives: Objectives | None,
) -> "Scores[np.ndarray]":
    objectives = objectives or checked_objectives(None, instance)
    if any(ticks_of(instance).scale(name) > 1 for name in names_of(objectives)):
        raise InputError("under jit or vmap decimals would be rounded: use `score`, which returns ticks")
    problem = laid_out(instance, resolve(device)[0], layout, objectives, decoding)
    return score(problem, order, machines, decoding=decoding)  # type: ignore[return-value]


def _converter(ticks: Ticks, name: str) -> Callable[[np.ndarray], np.ndarray]:
    """From an objective's scores to the instance's units. It must not keep the ticks alive."""
    digits, scale = ticks.digits(name), ticks.scale(name)
    return lambda scores: (
        scores.astype(float) if scores.dtype.kind == "f" else array_from_ticks(scores, digits, scale)
    )


def _on_devices(
    instance: Instance,
    devices: Sequence[Device],
    layout: str,
    decoding: str,
    objectives: Objectives,
    *population: Any,
) -> _Scoring:
    """Each takes a share of the population."""
    count, on_one = len(population[0]), partial(_on_one, instance, layout, decoding, objectives, len(devices))
    if count == 0:
        return lambda *_: [np.zeros(0, np.int64) for _ in objectives]
    if len(devices) == 1:
        return on_one(devices[0], *population)
    share = -(-count // len(devices))

    def parts_of(*population: Any) -> list[list[Any]]:
        with settings.own_work(settings.x64()):
            return [[rows_of(x, slice(row, row + share)) for x in population] for row in range(0, count, share)]

    preparing = zip(devices, parts_of(*population), strict=False)
    scorings = side_by_side([partial(on_one, device, *part) for device, part in preparing], "devices")

    def scoring(*population: Any) -> list[np.ndarray]:
        tasks = [partial(own, *part) for own, part in zip(scorings, parts_of(*population), strict=True)]
        return list(map(np.concatenate, zip(*side_by_side(tasks, "devices"), strict=True)))

    return scoring


def _on_one(
    instance: Instance,
    layout: str,
    decoding: str,
    objectives: Objectives,
    devices: int,
    device: Device,
    *population: Any,
) -> _Scoring:
    """On one of so many `devices`."""
    has_own = bool(own_among(objectives))  # such a function may hold arrays of JAX's own device, or want x64
    on_cpu = device.platform == "cpu"
    if on_cpu and devices == 1 and not has_own:
        device = inline_cpu() or device
    with explaining_failures():
        rooms = placed_in_rooms(instance, device, layout, objectives, decoding)
        with settings.own_work(x64 := rooms.problem.shape.needs_x64 or (has_own and settings.x64())):
            given, cores = map(readable, population) if on_cpu else population, max(1, core_count() // devices)
            scorer, types = scorer_for(rooms, decoding, cores, *given), score_types(rooms.problem)

    def scoring(order: Any, machines: Any) -> list[np.ndarray]:
        with explaining_failures(), settings.own_work(x64):
            rows = scorer(readable(order), readable(machines)) if on_cpu else scorer(order, machines)
        return [
            rows[number].view(own) if own.kind == "f" else rows[number].astype(own, copy=False)
            for number, own in enumerate(types)
        ]

    return scoring
