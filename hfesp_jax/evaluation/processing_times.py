"""Reading and replacing a problem's processing times.

Users see them as floats `[jobs, stages, machines]` in the instance's unit. A problem holds them as whole ticks
`[jobs, modes]`, where a mode is a machine at one speed.
"""

from types import ModuleType
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..errors import InputError
from ..model.ticks.ticks import Ticks, label_bits
from .plant.line import BARRED, SKIPPED, latest_time
from .plant.measures import infeasible
from .plant.shop import Plant
from .shape import Shape


class Times(NamedTuple):
    """The parts of a problem that the functions here need."""

    shape: Shape
    ticks: Array  # [jobs, modes], as `Problem.times`
    is_usable: Array  # [jobs, modes], whether the job visits that stage and may take that mode
    per_unit: Array  # [modes], the ticks that one unit of a machine's time takes at that speed
    spare: Array  # [], what `spare_ticks` gave, less what has been used up since


def spare_ticks(ticks: Ticks, shape: Shape) -> int:
    """The ticks by which all operations together may grow, without a sum outgrowing the shape's integers."""
    # A time shares its integer with a position and a machine, or else must hold four times its value.
    reserved_bits = max(2, 0 if ticks.plant.has_shared_limits else label_bits(shape.jobs, shape.machines))
    if shape.plant:
        # A plant marks a timetable that ends after twice its horizon as infeasible, so only earlier ones count.
        span, energy = latest_time(ticks), 2 * ticks.energy_bound
    else:
        span, energy = ticks.horizon, ticks.energy_bound
    spare_in_times = (int(np.iinfo(shape.time_type).max) >> reserved_bits) - 2 - span

    highest_price = ticks.plant.rates.most if ticks.plant.rates else 1
    highest_power = max(1, int(ticks.most_work_power().max()) + int(ticks.idle_power.sum()))
    highest_score = max(energy, span + int(ticks.clock_shift[-1]))
    spare_in_scores = (infeasible(shape.score_type) // highest_price - highest_score) // highest_power
    return max(0, min(spare_in_times, spare_in_scores))


def in_units(times: Times) -> Array:
    """The times as floats `[jobs, stages, machines]` in the instance's unit, with NaN where there is none."""
    shape, machines = times.shape, np.arange(max(times.shape.machine_counts))
    exists = machines < np.array(shape.machine_counts)[:, None]
    modes = np.array(shape.offsets[:-1])[:, None] + machines * exists  # at each machine's first speed
    by_mode = jnp.where(times.is_usable, times.ticks / times.per_unit[..., None, :], jnp.nan)
    return jnp.where(exists, by_mode[..., modes], jnp.nan)


def from_units(old: Times, given: object) -> tuple[Array, Array]:
    """A user's times as ticks `[jobs, modes]`, and by how many ticks they can lengthen the work.

    Bad times raise an error. If they are traced they cannot, and make their machines ineligible instead.
    """
    shape = old.shape
    is_traced = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves((old[1:], given)))
    arrays: ModuleType = jnp if is_traced else np
    times = checked_times(given, (shape.jobs, shape.stages, max(shape.machine_counts)), arrays)
    ticks, is_usable, per_unit, spare = map(arrays.asarray, old[1:])

    # The stage of each mode, and its machine within that stage.
    stage = np.repeat(np.arange(shape.stages), shape.machines)
    mode_in_stage = np.arange(shape.offsets[-1]) - np.array(shape.offsets)[stage]
    machine = mode_in_stage % np.array(shape.machine_counts)[stage]
    exact = times[:, stage, machine].astype(float) * per_unit
    is_time = arrays.isfinite(exact) & (exact >= 0)
    if not is_traced and (is_bad := is_usable & ~is_time & ~np.isnan(exact)).any():
        job, mode = np.argwhere(is_bad)[0]
        index = int(job), int(stage[mode]), int(machine[mode])
        raise InputError(f"times{list(index)}: expected a finite time of at least 0, found {times[index]}")

    # A float32 cannot hold every number of ticks, and a time that was not changed must stay exact.
    is_float32 = is_traced or times.dtype == np.float32 or shape.machine_counts != shape.machines
    tolerance = 2 * np.finfo(np.float32).eps if is_float32 else np.float32(0)
    is_same = abs(exact - ticks) <= tolerance * ticks
    rounded = arrays.where(is_usable & is_time & ~is_same, arrays.rint(exact), ticks)
    # At worst, each operation takes the mode of its stage that has grown most.
    growth_by_stage = arrays.split(arrays.maximum(rounded - ticks, 0), shape.offsets[1:-1], axis=1)
    growth = sum(by_mode.max(axis=1).sum() for by_mode in growth_by_stage)
    if not is_traced and growth > spare:
        raise InputError(
            "times: they are so much longer than the instance's that exact sums would not fit this problem's "
            "integers; prepare an instance with longer times, or with fewer decimals"
        )
    fits, ineligible = growth <= spare, np.iinfo(shape.time_type).min
    new = arrays.where(is_same | ~is_usable, ticks, arrays.where(fits, rounded, 0).astype(shape.time_type))
    new = arrays.where(is_usable & ~(is_time & fits), ineligible, new).astype(shape.time_type)
    return new, arrays.where(fits, growth, 0).astype(shape.time_type)


def checked_times(given: object, expected: tuple[int | str, ...], arrays: ModuleType = np) -> Array:
    """`given` as an array of numbers with the `expected` shape, in which a name stands for any length."""
    wanted = f"times: expected numbers of shape [{', '.join(map(str, expected))}]"
    not_numbers = f"{wanted}; fill up stages that have fewer machines with NaN"
    try:
        times: Array = arrays.asarray(given)
        if times.dtype == object:
            times = times.astype(float)
    except (TypeError, ValueError):
        raise InputError(not_numbers) from None
    if times.dtype.kind not in "fiu":
        raise InputError(not_numbers)
    lengths = zip(expected, times.shape, strict=False)
    has_wrong_length = any(isinstance(length, int) and length != actual for length, actual in lengths)
    if times.ndim != len(expected) or has_wrong_length:
        raise InputError(f"{wanted}, found {list(times.shape)}")
    return times


def plant_with_times(plant: Plant, ticks: Array) -> Plant:
    """The plant with the processing times `ticks[jobs, modes]`, which are negative for an ineligible mode.

    A rule whose table relies on the old times gets one that holds for any times, but only if some time has
    changed.
    """
    old, flat = jnp.asarray(plant.line.times), jnp.reshape(ticks, -1)
    new = jnp.where(old == SKIPPED, SKIPPED, jnp.where(flat < 0, BARRED, flat)).astype(old.dtype)
    has_changed = (new != old).any()

    def if_changed(general: Array, usual: Array) -> Array:
        return usual if general is usual else jnp.where(has_changed, general, usual)

    for rule in plant.shape.rules:
        if rule.table and (table := rule.for_other_times(plant)):
            plant = plant.having(jax.tree.map(if_changed, table, plant.table(rule.table)))
    return plant.having(plant.line._replace(times=new))
