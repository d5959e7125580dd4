"""`evaluate` and `decode`: checked input, the instance's own units, every core or device."""

from functools import partial
from typing import Any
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
from ..model.objectives import Objectives, checked_objectives
from ..model.ticks import Ticks
from .calls import Scorer, rows_of, scorer_for
from .plant.measures import infeasible
from .preparing import laid_out, placed
from .scores import Scores, scores_type
from .scoring import score

_INVALID = {4: 2**31 - 1, 8: 2**63 - 1}  # the scores of an invalid chromosome, by their bytes
# A research loop asks the same again and again, and finding its program costs as much as a small population.
_latest: WeakKeyDictionary[Ticks, tuple[Any, bool, Scorer]] = WeakKeyDictionary()


def evaluate(
    instance: Instance,
    order: Any,
    machines: Any = None,
    *,
    decoding: str = USUAL_DECODING,
    device: DeviceChoice = "auto",
    layout: str = "auto",
    objectives: Any = None,
) -> Scores:
    """The exact objectives of each chromosome, as NumPy arrays; infinite if it outlasts the tariff.

    Args:
        order: [population, jobs], the job in each row. Or, with no `machines`, random keys from 0 to 1:
            [population, jobs × (1 + stages)].
        machines: [population, jobs, stages], each row's machines, counted from 0 within the stage. Among
            n machines, `machine + n × speed` chooses a speed too.
        decoding: "first-come", the paper's, or "row-order", which is the default where only it keeps the rules.
        device: "auto", "cpu", "gpu", "all", a JAX device, or several to share the population.
        layout: "tiled", "wide" or "fused", in place of the device's own.
        objectives: any two measures, such as ("tardiness", "energy"), which then name the two arrays.
            With a tariff, the second is "cost" unless given.
    """
    ticks = ticks_of(require_instance(instance))
    decoding = decoding_for(ticks.plant.needs_row_order, decoding)
    objectives = checked_objectives(objectives, instance)
    if machines is None:
        order, machines = from_keys(
            instance, order if isinstance(order, jax.core.Tracer) else jax.device_get(order)
        )
    order, machines = as_integers(order, "order"), as_integers(machines, "machines")
    devices = resolve(device)
    if isinstance(order, jax.core.Tracer) or isinstance(machines, jax.core.Tracer):
        if any(map(ticks.digits, objectives)):
            raise InputError("under jit or vmap decimals would be rounded: use `score`, which returns ticks")
        return score(
            laid_out(instance, devices[0], layout, objectives, decoding), order, machines, decoding=decoding
        )
    require_shapes(len(instance.jobs), len(instance.stages), order, machines, 1)
    if len(order) == 0:
        return scores_type(objectives)(np.zeros(0, np.int64), np.zeros(0, np.int64))

    if len(devices) == 1:
        scores = _scored(instance, devices[0], layout, decoding, objectives, 1, order, machines)
    else:
        share, tasks = -(-len(order) // len(devices)), []
        for own, first in zip(devices, range(0, len(order), share), strict=False):
            with settings.own_work(settings.x64()):
                part = [rows_of(each, slice(first, first + share)) for each in (order, machines)]
            tasks.append(partial(_scored, instance, own, layout, decoding, objectives, len(devices), *part))
        scores = np.concatenate(side_by_side(tasks, "devices"), axis=1)
    first = scores[0]
    if first[worst := first.argmax()] == _INVALID[first.itemsize]:
        require_valid(instance, jax.device_get(order)[worst], jax.device_get(machines)[worst], f"[{worst}]")
    late = None if ticks.plant.until is None else first >= infeasible(first.dtype)
    if late is None or not late.any():
        return scores_type(objectives)(*map(array_from_ticks, scores, map(ticks.digits, objectives)))
    found = map(array_from_ticks, scores * ~late, map(ticks.digits, objectives))
    return scores_type(objectives)(*(np.where(late, np.inf, each) for each in found))


def _scored(
    instance: Instance,
    device: Device,
    layout: str,
    decoding: str,
    objectives: Objectives,
    devices: int,
    order: Any,
    machines: Any,
) -> np.ndarray:
    """`[2, population]`, on one of so many `devices`."""
    with explaining_failures():
        if device.platform == "cpu":
            device = (inline_cpu() if devices == 1 else None) or device
            if not type(order) is type(machines) is np.ndarray or not (
                order.dtype.isnative and machines.dtype.isnative
            ):
                with settings.own_work(settings.x64()):
                    order, machines = readable(order), readable(machines)
        asked = device, layout, decoding, objectives, devices, len(order), order.dtype, machines.dtype
        if (latest := _latest.get(ticks_of(instance))) is None or latest[0] != asked:
            problem = placed(instance, device, layout, objectives, decoding)
            cores = max(1, core_count() // devices)
            with settings.own_work(x64 := problem.shape.needs_x64):
                latest = asked, x64, scorer_for(problem, device, decoding, cores, order, machines)
            _latest[ticks_of(instance)] = latest
        with settings.own_work(latest[1]):
            return latest[2](order, machines)
