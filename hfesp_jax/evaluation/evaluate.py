"""`evaluate`, which checks its input, uses every core or device, and answers in the instance's own units."""

import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import jax
import numpy as np
from numpy.typing import ArrayLike

from ..backend import settings
from ..backend.array_types import AnyArray
from ..backend.cores import core_count
from ..backend.devices import Device, DeviceChoice, explaining_failures, resolve
from ..backend.forks import require_unforked
from ..backend.host_arrays import readable
from ..backend.layout import ceil_div
from ..backend.threads import side_by_side
from ..backend.xla import inline_cpu
from ..errors import InputError
from ..model.instance.instance import Instance, for_measures, require_instance, ticks_of
from ..model.instance.objectives import Objectives, checked_objectives, names_of, user_objectives_among
from ..model.simulation.chromosomes import (
    USUAL_DECODING,
    as_integers,
    decoding_for,
    from_keys,
    require_shapes,
    require_valid,
)
from ..model.ticks.ticks import Ticks
from ..model.values.numbers import array_from_ticks
from .own_objectives import score_types, worst_score
from .preparing import laid_out, placed_with_capacities
from .scorers import scorer_for, slice_of
from .scores import Scores, least_infeasible, scores_type
from .scoring import score

# From `order` and `machines` to an array for each objective, in ticks.
_Scoring = Callable[[AnyArray, AnyArray], list[np.ndarray]]


class _Evaluation(NamedTuple):
    """All that follows from the options of `evaluate`, and from the shapes and types of its arrays."""

    asked: object  # those options, shapes and types
    scoring: _Scoring
    in_units: list[Callable[[np.ndarray], np.ndarray]]  # for each objective, from ticks to the instance's unit
    first_name: str  # of the first objective, whose score tells whether a timetable is feasible
    scores_type: Callable[..., "Scores[np.ndarray]"]


# A research loop asks the same again and again, and checking that costs as much as scoring a small population.
_last_evaluation: WeakKeyDictionary[Ticks, _Evaluation] = WeakKeyDictionary()


def evaluate(
    instance: Instance,
    order: ArrayLike,
    machines: ArrayLike | None = None,
    *,
    decoding: str = USUAL_DECODING,
    device: DeviceChoice = "auto",
    layout: str = "auto",
    objectives: object = None,
) -> "Scores[np.ndarray]":
    """The exact objectives of each chromosome, as NumPy arrays; infinite if it breaks a hard rule.

    Args:
        order: [population, jobs], the job at each position. Or, with no `machines`, random keys from 0 to 1:
            [population, jobs × (1 + stages)].
        machines: [population, jobs, stages], each position's machines, counted from 0 within the stage. Among
            n machines, `machine + n × speed` chooses a speed too.
        decoding: "first-come", the paper's, or "row-order", which is the default where only it keeps the rules.
        device: "auto", "cpu", "gpu", "all", a JAX device, or several to share the population.
        layout: "tiled", "wide" or "fused", in place of the device's own.
        objectives: two or more measures or `Objective`s, such as ("tardiness", "energy"), which then name the
            arrays. With a tariff, the second is "cost" unless given.
    """
    ticks = ticks_of(require_instance(instance))
    decoding = decoding_for(ticks.plant.needs_row_order, decoding)
    named = None if objectives is None else checked_objectives(objectives, instance)
    if named:
        instance = for_measures(instance, named)
        ticks = ticks_of(instance)
    if machines is None:
        keys = order if isinstance(order, jax.core.Tracer) else jax.device_get(order)
        order, machines = from_keys(instance, keys)
    population = as_integers(order, "order"), as_integers(machines, "machines")
    if isinstance(population[0], jax.core.Tracer) or isinstance(population[1], jax.core.Tracer):
        return _traced(instance, *population, decoding, device, layout, named)
    return _evaluated(instance, ticks, *population, decoding, device, layout, named)


def _evaluated(
    instance: Instance,
    ticks: Ticks,
    order: AnyArray,
    machines: AnyArray,
    decoding: str,
    device: DeviceChoice,
    layout: str,
    objectives: Objectives | None,
) -> "Scores[np.ndarray]":
    """`evaluate` for arrays that are not traced."""
    require_unforked()
    devices = device if isinstance(device, str) else resolve(device)
    arrays = order.shape, order.dtype, machines.shape, machines.dtype
    asked = arrays, decoding, devices, layout, objectives, jax.default_device.value, settings.x64()
    if (evaluation := _last_evaluation.get(ticks)) is None or evaluation.asked != asked:
        objectives = objectives or checked_objectives(None, instance)
        names = names_of(objectives)
        require_shapes(len(instance.jobs), len(instance.stages), order, machines, 1)
        scoring = _on_devices(instance, resolve(device), layout, decoding, objectives, order, machines)
        evaluation = _Evaluation(
            asked, scoring, [_converter(ticks, name) for name in names], names[0], scores_type(objectives)
        )
        _last_evaluation[ticks] = evaluation

    scores = evaluation.scoring(order, machines)
    first_scores, infeasible_from = scores[0], least_infeasible(scores[0].dtype, evaluation.first_name)
    if len(first_scores) == 0 or first_scores[first_scores.argmax()] < infeasible_from:  # all are feasible
        return evaluation.scores_type(*map(operator.call, evaluation.in_units, scores))
    # The compiled code only marks an invalid chromosome. The host's check then raises, and names the fault.
    for invalid in np.flatnonzero(first_scores == worst_score(first_scores.dtype)):
        require_valid(
            instance, jax.device_get(order)[invalid], jax.device_get(machines)[invalid], f"[{invalid}]"
        )
    is_feasible = first_scores < infeasible_from
    without_penalties = (np.where(is_feasible, column, 0) for column in scores)
    values = map(operator.call, evaluation.in_units, without_penalties)
    return evaluation.scores_type(*(np.where(is_feasible, column, np.inf) for column in values))


def _traced(
    instance: Instance,
    order: AnyArray,
    machines: AnyArray,
    decoding: str,
    device: DeviceChoice,
    layout: str,
    objectives: Objectives | None,
) -> "Scores[np.ndarray]":
    """`evaluate` under `jit` or `vmap`, where it can only give ticks, and so needs them to be whole units."""
    objectives = objectives or checked_objectives(None, instance)
    if any(ticks_of(instance).scale(name) > 1 for name in names_of(objectives)):
        raise InputError("under jit or vmap decimals would be rounded: use `score`, which returns ticks")
    problem = laid_out(instance, resolve(device)[0], layout, objectives, decoding)
    return score(problem, order, machines, decoding=decoding)  # type: ignore[return-value]


def _converter(ticks: Ticks, name: str) -> Callable[[np.ndarray], np.ndarray]:
    """A function from an objective's scores to the instance's units.

    It must not refer to `ticks`, or the weak dictionary that holds it would keep the instance alive.
    """
    digits, scale = ticks.digits(name), ticks.scale(name)

    def in_units(scores: np.ndarray) -> np.ndarray:
        return scores.astype(float) if scores.dtype.kind == "f" else array_from_ticks(scores, digits, scale)

    return in_units


def _on_devices(
    instance: Instance,
    devices: Sequence[Device],
    layout: str,
    decoding: str,
    objectives: Objectives,
    order: AnyArray,
    machines: AnyArray,
) -> _Scoring:
    """Prepares the scoring of populations like this one, of which each device takes an equal share."""
    count = len(order)
    if count == 0:
        return lambda *_: [np.zeros(0, np.int64) for _ in objectives]
    on_one = partial(_on_one, instance, layout, decoding, objectives, len(devices))
    if len(devices) == 1:
        return on_one(devices[0], order, machines)
    share = ceil_div(count, len(devices))
    slices = [slice(first, first + share) for first in range(0, count, share)]

    def parts_of(order: AnyArray, machines: AnyArray) -> list[tuple[AnyArray, AnyArray]]:
        with settings.our_settings(settings.x64()):
            return [(slice_of(order, individuals), slice_of(machines, individuals)) for individuals in slices]

    # A small population may have fewer parts than there are devices.
    assigned = zip(devices, parts_of(order, machines), strict=False)
    scorings = side_by_side([partial(on_one, device, *part) for device, part in assigned], "devices")

    def scoring(order: AnyArray, machines: AnyArray) -> list[np.ndarray]:
        parts = zip(scorings, parts_of(order, machines), strict=True)
        by_device = side_by_side([partial(score_part, *part) for score_part, part in parts], "devices")
        return [np.concatenate(columns) for columns in zip(*by_device, strict=True)]

    return scoring


def _on_one(
    instance: Instance,
    layout: str,
    decoding: str,
    objectives: Objectives,
    device_count: int,
    device: Device,
    order: AnyArray,
    machines: AnyArray,
) -> _Scoring:
    """Prepares the scoring of populations like this one on one device, which gets its share of the cores."""
    # A user's function may hold arrays of JAX's own CPU device, or rely on 64-bit numbers.
    has_users_function = bool(user_objectives_among(objectives))
    on_cpu = device.platform == "cpu"
    if on_cpu and device_count == 1 and not has_users_function:
        device = inline_cpu() or device
    cores = max(1, core_count() // device_count)
    with explaining_failures():
        padding = placed_with_capacities(instance, device, layout, objectives, decoding)
        x64 = padding.problem.shape.needs_x64 or (has_users_function and settings.x64())
        with settings.our_settings(x64):
            if on_cpu:
                order, machines = readable(order), readable(machines)
            scorer = scorer_for(padding, decoding, cores, order, machines)
            types = score_types(padding.problem)

    def scoring(order: AnyArray, machines: AnyArray) -> list[np.ndarray]:
        with explaining_failures(), settings.our_settings(x64):
            rows = scorer(readable(order), readable(machines)) if on_cpu else scorer(order, machines)
        # The scorer gives integers of one width, in which a float has kept its bits.
        return [
            rows[number].view(dtype) if dtype.kind == "f" else rows[number].astype(dtype, copy=False)
            for number, dtype in enumerate(types)
        ]

    return scoring
