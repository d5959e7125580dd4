"""A problem's processing times, to and from `[jobs, stages, machines]` in the instance's own unit."""

from types import ModuleType
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..errors import InputError
from ..model.ticks import Ticks, label_bits
from .plant.line import BARRED, SKIPPED, latest_time
from .plant.measures import infeasible
from .plant.shop import Plant
from .shape import Shape


class Times(NamedTuple):
    """What these functions need of a problem."""

    shape: Shape
    ticks: Array  # [jobs, modes], as `Problem.times`
    is_usable: Array  # likewise: whether the job visits that stage, and may take that mode
    per_unit: Array  # [modes], the ticks that one unit of a machine's time takes at that speed
    room: Array  # see `room_for_longer_times`


def room_for_longer_times(ticks: Ticks, shape: Shape) -> int:
    """The ticks by which all operations together may grow, without a sum outgrowing the shape's integers."""
    label = max(2, 0 if ticks.plant.has_shared_limits else label_bits(shape.jobs, shape.machines))
    # A plant marks a timetable that ends after twice its horizon as infeasible, so only earlier ones count.
    span, energy = (
        (latest_time(ticks), 2 * ticks.energy_bound) if shape.plant else (ticks.horizon, ticks.energy_bound)
    )
    for_times = (int(np.iinfo(shape.time_type).max) >> label) - 2 - span
    price = ticks.plant.rates.most if ticks.plant.rates else 1
    power = max(1, int(ticks.most_work_power().max()) + int(ticks.idle_power.sum()))
    for_scores = (
        infeasible(shape.score_type) // price - max(energy, span + int(ticks.clock_shift[-1]))
    ) // power
    return max(0, min(for_times, for_scores))


def by_stage(times: Times) -> Array:
    """Floats, with NaN where there is no time."""
    shape, numbers = times.shape, np.arange(max(times.shape.machine_counts))
    exists = numbers < np.array(shape.machine_counts)[:, None]
    modes = np.array(shape.offsets[:-1])[:, None] + numbers * exists  # at each machine's first speed
    in_units = jnp.where(times.is_usable, times.ticks / times.per_unit[..., None, :], jnp.nan)
    return jnp.where(exists, in_units[..., modes], jnp.nan)


def replaced(old: Times, given: object) -> tuple[Array, Array]:
    """The new ticks, and by how much they lengthen the work. Times that are not traced are checked."""
    shape = old.shape
    is_traced = any(isinstance(each, jax.core.Tracer) for each in jax.tree.leaves((old[1:], given)))
    arrays: ModuleType = jnp if is_traced else np
    times = checked_times(given, (shape.jobs, shape.stages, max(shape.machine_counts)), arrays)
    ticks, is_usable, per_unit, room = map(arrays.asarray, old[1:])
    stage = np.repeat(np.arange(shape.stages), shape.machines)
    machine = (np.arange(shape.offsets[-1]) - np.array(shape.offsets)[stage]) % np.array(shape.machine_counts)[
        stage
    ]
    exact = times[:, stage, machine].astype(float) * per_unit
    is_time = arrays.isfinite(exact) & (exact >= 0)
    for job, mode in () if is_traced else np.argwhere(is_usable & ~is_time & ~np.isnan(exact))[:1]:
        place = int(job), int(stage[mode]), int(machine[mode])
        raise InputError(f"times{list(place)}: expected a finite time of at least 0, found {times[place]}")

    # A float32 cannot hold every number of ticks, and a time that was not changed must stay exact.
    is_float32 = is_traced or times.dtype == np.float32 or shape.machine_counts != shape.machines
    is_same = abs(exact - ticks) <= 2 * np.finfo(np.float32).eps * is_float32 * ticks
    rounded = arrays.where(is_usable & is_time & ~is_same, arrays.rint(exact), ticks)
    longer = arrays.maximum(rounded - ticks, 0)
    growth = sum(own.max(axis=1).sum() for own in arrays.split(longer, shape.offsets[1:-1], axis=1))
    if not is_traced and growth > room:
        raise InputError(
            "times: they are so much longer than the instance's that exact sums would not fit this problem's "
            "integers; prepare an instance with longer times, or with fewer decimals"
        )
    fits, ineligible = growth <= room, np.iinfo(shape.time_type).min
    new = arrays.where(is_same | ~is_usable, ticks, arrays.where(fits, rounded, 0).astype(shape.time_type))
    new = arrays.where(is_usable & ~(is_time & fits), ineligible, new).astype(shape.time_type)
    return new, arrays.where(fits, growth, 0).astype(shape.time_type)


def checked_times(given: object, expected: tuple[int | str, ...], arrays: ModuleType = np) -> Array:
    """An array of numbers of that shape, in which text stands for any length."""
    try:
        times = arrays.asarray(given)
        times = times.astype(float) if times.dtype == object else times
    except (TypeError, ValueError):
        times = None
    wanted = f"times: expected numbers of shape [{', '.join(map(str, expected))}]"
    if times is None or times.dtype.kind not in "fiu":
        raise InputError(f"{wanted}; fill up stages that have fewer machines with NaN")
    pairs = zip(expected, times.shape, strict=False)
    if times.ndim != len(expected) or any(isinstance(own, int) and own != found for own, found in pairs):
        raise InputError(f"{wanted}, found {list(times.shape)}")
    return times


def following(plant: Plant, ticks: Array) -> Plant:
    """With tables that are in step with a problem's `times`, whatever has been done to those."""
    old, flat = jnp.asarray(plant.line.times), jnp.reshape(ticks, -1)
    new = jnp.where(old == SKIPPED, SKIPPED, jnp.where(flat < 0, BARRED, flat)).astype(old.dtype)
    has_changed = (new != old).any()

    def if_changed(general: Array, usual: Array) -> Array:
        return usual if general is usual else jnp.where(has_changed, general, usual)

    for rule in plant.shape.rules:
        if rule.table and (table := rule.for_other_times(plant)):
            plant = plant.having(jax.tree.map(if_changed, table, plant.table(rule.table)))
    return plant.having(plant.line._replace(times=new))
