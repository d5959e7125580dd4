"""`evaluate` and `decode`: checked input, the instance's own units, every core or device."""

from collections.abc import Hashable
from functools import partial
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import jax
import numpy as np

from ..backend import settings
from ..backend.cores import core_count
from ..backend.devices import Device, DeviceChoice, explaining_failures, resolve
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
from ..model.instance import Instance, require_instance, ticks_of
from ..model.numbers import array_from_ticks
from ..model.objectives import Objectives, checked_objectives, names_of, own_among
from ..model.ticks import Ticks
from .calls import Scorer, rows_of, scorer_for
from .own_objectives import score_types, worst_score
from .preparing import laid_out, placed
from .scores import Scores, least_infeasible, named_scores
from .scoring import score

# A research loop asks the same again and again, and finding its program costs as much as a small population.
_latest: WeakKeyDictionary[Ticks, "_Call"] = WeakKeyDictionary()


class _Call(NamedTuple):
    asked: Hashable
    x64: bool
    scorer: Scorer
    types: list[np.dtype]  # of the scores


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
    """The exact objectives of each chromosome, as NumPy arrays; infinite if it outlasts the tariff.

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
    objectives = checked_objectives(objectives, instance)
    if machines is None:
        order, machines = from_keys(
            instance, order if isinstance(order, jax.core.Tracer) else jax.device_get(order)
        )
    order, machines = as_integers(order, "order"), as_integers(machines, "machines")
    devices, digits = resolve(device), [ticks.digits(name) for name in names_of(objectives)]
    if isinstance(order, jax.core.Tracer) or isinstance(machines, jax.core.Tracer):
        if any(digits):
            raise InputError("under jit or vmap decimals would be rounded: use `score`, which returns ticks")
        return score(  # type: ignore[return-value]
            laid_out(instance, devices[0], layout, objectives, decoding), order, machines, decoding=decoding
        )
    require_shapes(len(instance.jobs), len(instance.stages), order, machines, 1)
    if len(order) == 0:
        return named_scores(objectives, *(np.zeros(0, np.int64) for _ in objectives))

    if len(devices) == 1:
        scores = _scored(instance, devices[0], layout, decoding, objectives, 1, order, machines)
    else:
        share, tasks = -(-len(order) // len(devices)), []
        for own, row in zip(devices, range(0, len(order), share), strict=False):
            with settings.own_work(settings.x64()):
                part = [rows_of(each, slice(row, row + share)) for each in (order, machines)]
            tasks.append(partial(_scored, instance, own, layout, decoding, objectives, len(devices), *part))
        scores = list(map(np.concatenate, zip(*side_by_side(tasks, "devices"), strict=True)))
    first = scores[0]
    floor = least_infeasible(first.dtype, names_of(objectives)[0])
    if first[first.argmax()] < floor:
        return named_scores(objectives, *map(_in_units, scores, digits))
    for worst in np.flatnonzero(first == worst_score(first.dtype)):
        require_valid(instance, jax.device_get(order)[worst], jax.device_get(machines)[worst], f"[{worst}]")
    is_feasible = first < floor
    found = map(_in_units, (np.where(is_feasible, each, 0) for each in scores), digits)
    return named_scores(objectives, *(np.where(is_feasible, each, np.inf) for each in found))


def _in_units(scores: np.ndarray, digits: int) -> np.ndarray:
    return scores.astype(float) if scores.dtype.kind == "f" else array_from_ticks(scores, digits)


def _scored(
    instance: Instance,
    device: Device,
    layout: str,
    decoding: str,
    objectives: Objectives,
    devices: int,
    order: Any,
    machines: Any,
) -> list[np.ndarray]:
    """For each objective, on one of so many `devices`."""
    has_own = bool(own_among(objectives))  # such a function may hold arrays of JAX's own device, or want x64
    with explaining_failures():
        if device.platform == "cpu":
            device = (inline_cpu() if devices == 1 and not has_own else None) or device
            if not type(order) is type(machines) is np.ndarray or not (
                order.dtype.isnative and machines.dtype.isnative
            ):
                with settings.own_work(settings.x64()):
                    order, machines = readable(order), readable(machines)
        wants_x64 = has_own and settings.x64()
        asked = (
            device,
            layout,
            decoding,
            objectives,
            wants_x64,
            devices,
            len(order),
            order.dtype,
            machines.dtype,
        )
        if (call := _latest.get(ticks_of(instance))) is None or call.asked != asked:
            problem = placed(instance, device, layout, objectives, decoding)
            cores = max(1, core_count() // devices)
            with settings.own_work(x64 := problem.shape.needs_x64 or wants_x64):
                scorer = scorer_for(problem, device, decoding, cores, order, machines)
                call = _latest[ticks_of(instance)] = _Call(asked, x64, scorer, score_types(problem))
        with settings.own_work(call.x64):
            rows = call.scorer(order, machines)
    return [
        row.view(own) if own.kind == "f" else row.astype(own, copy=False)
        for row, own in zip(rows, call.types, strict=True)
    ]
