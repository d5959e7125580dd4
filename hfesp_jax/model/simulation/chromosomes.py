"""Chromosomes: checks on those of users, random ones, and those that random keys stand for.

A chromosome is `order[..., position]`, the job at each position, and `machines[..., position, stage]`, that
job's modes counted within each stage. A user may pass lists or any library's array, which is typed `Any`.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ...errors import InputError, quote
from ..instance.instance import Instance, ticks_of
from ..ticks.ticks import INELIGIBLE, Ticks

if TYPE_CHECKING:  # the model does not load JAX
    from jax import Array

AnyArray: TypeAlias = "np.ndarray | Array"

DECODINGS = ("first-come", "row-order")


class _Usual(str):
    """The default decoding, which compares equal to its name but can be told from one that a user has named."""


USUAL_DECODING = _Usual("first-come")


def decoding_for(needs_row_order: bool, decoding: str) -> str:
    """The decoding to use. The default gives way to row order where first come, first served cannot serve."""
    require_decoding(decoding)
    if needs_row_order and decoding == "first-come" and not isinstance(decoding, _Usual):
        raise InputError(
            "decoding: first come, first served cannot keep a max_wait or a buffer's number of places, "
            "nor `after`, resources or a max_power; leave it out, or give 'row-order'"
        )
    return "row-order" if needs_row_order or decoding == "row-order" else "first-come"


def require_decoding(decoding: str) -> None:
    if decoding not in DECODINGS:
        raise InputError(f"decoding: expected 'first-come' or 'row-order', found {quote(decoding)}")


def as_integers(values: Any, name: str) -> AnyArray:
    """A user's values as an integer array. One that is on a device already stays there."""
    if not hasattr(values, "dtype"):
        try:
            values = np.asarray(values)
        except ValueError:
            raise InputError(f"{name}: the rows differ in length") from None
    if getattr(values.dtype, "kind", "") not in ("i", "u"):
        raise InputError(f"{name}: expected whole numbers, found an array of {values.dtype}")
    integers: AnyArray = values
    return integers


def require_shapes(jobs: int, stages: int, order: AnyArray, machines: AnyArray, axes: int | None) -> None:
    """`axes` is the number of leading axes: 0 for one chromosome, 1 for a population, None for any."""
    lead = "" if axes == 0 else "population, "
    if order.shape[-1:] != (jobs,) or axes not in (None, order.ndim - 1):
        raise InputError(f"order: expected shape [{lead}{jobs}], found {list(order.shape)}")
    if machines.shape != (*order.shape, stages):
        raise InputError(f"machines: expected shape {[*order.shape, stages]}, found {list(machines.shape)}")


def require_valid(instance: Instance, order: np.ndarray, machines: np.ndarray, index: str = "") -> None:
    """Raises an error that names a chromosome's first fault. `index` is its place in a population, as "[7]"."""
    jobs = len(instance.jobs)
    position_of: dict[int, int] = {}
    for position, job in enumerate(order.tolist()):
        if not 0 <= job < jobs:
            raise InputError(f"order{index}[{position}]: job {job} is out of range 0..{jobs - 1}")
        if position_of.setdefault(job, position) != position:
            raise InputError(
                f"order{index}[{position}]: not a permutation, job {job} is in row {position_of[job]} too"
            )
    modes = ticks_of(instance).modes
    for position, stage in np.argwhere((machines < 0) | (machines >= np.array(modes.counts)))[:1]:
        raise InputError(
            f"machines{index}[{position}][{stage}]: machine {machines[position, stage]} is out of range "
            f"0..{modes.counts[stage] - 1} for stage {quote(instance.stages[stage].name)}"
        )
    times = modes.times[order[:, None], machines.astype(np.int64) + modes.offsets[:-1]]
    for position, stage in np.argwhere(times == INELIGIBLE)[:1]:
        speed, number = divmod(int(machines[position, stage]), instance.machine_counts[stage])
        machine = instance.stages[stage].machines[number]
        if speed >= max(len(machine.speeds), 1):
            raise InputError(
                f"machines{index}[{position}][{stage}]: machine {quote(machine.name)} has no speed {speed}"
            )
        raise InputError(
            f"machines{index}[{position}][{stage}]: machine {quote(machine.name)} is not eligible "
            f"for job {quote(instance.jobs[order[position]].name)}"
        )


def from_keys(instance: Instance, keys: Any) -> tuple[AnyArray, AnyArray]:
    """The orders and machines that random keys `[..., jobs × (1 + stages)]` stand for, in NumPy or in JAX."""
    ticks = ticks_of(instance)
    keys = as_keys(keys, *ticks.plant.visits.shape)
    for place in np.argwhere(np.isnan(keys))[:1] if isinstance(keys, np.ndarray) else ():
        raise InputError(f"keys{place.tolist()}: NaN is no key")
    return chosen_by_keys(keys, *eligible_machines(ticks), ticks.modes.offsets)


def as_keys(keys: Any, jobs: int, stages: int) -> AnyArray:
    """A user's random keys as a float array. One that is on a device already stays there."""
    if not hasattr(keys, "__array_namespace__"):
        try:
            keys = np.asarray(keys, float)
        except (TypeError, ValueError):
            raise InputError("keys: expected rows of numbers, all of one length") from None
    if keys.shape[-1:] != (jobs * (1 + stages),) or getattr(keys.dtype, "kind", "") != "f":
        raise InputError(
            f"give machines too, or else random keys: floats of shape [..., {jobs * (1 + stages)}]; "
            f"found {keys.dtype} of shape {list(keys.shape)}"
        )
    floats: AnyArray = keys
    return floats


def chosen_by_keys(
    keys: AnyArray, choices: AnyArray, counts: AnyArray, offsets: Sequence[int]
) -> tuple[AnyArray, AnyArray]:
    """The orders and machines that checked random keys stand for.

    The first `jobs` keys sort the jobs. The others, job by job, choose evenly among the eligible modes. Keys
    with a NaN give an order that is out of range. `choices` and `counts` come from `eligible_machines`, and
    `offsets` has each stage's first mode.
    """
    arrays, (jobs, stages) = keys.__array_namespace__(), counts.shape
    order = arrays.argsort(keys[..., :jobs], axis=-1, stable=True).astype(np.int32)
    shares = arrays.clip(keys[..., jobs:], 0, 1).reshape(*order.shape, stages)
    first_choices = (np.arange(jobs)[:, None] * offsets[-1] + offsets[:-1]).astype(np.int32)
    counts, firsts = (arrays.broadcast_to(table, shares.shape) for table in (counts, first_choices))
    chosen = arrays.minimum((shares * counts.astype(keys.dtype)).astype(np.int32), counts - 1)
    by_job = arrays.asarray(choices.ravel())[firsts + chosen]
    machines = arrays.take_along_axis(by_job, order[..., None], axis=-2)
    return arrays.where(arrays.isnan(keys).any(axis=-1, keepdims=True), -1, order), machines


def eligible_machines(ticks: Ticks) -> tuple[np.ndarray, np.ndarray]:
    """For each job, its eligible modes and how many it has at each stage.

    The first array is `[jobs, modes]`. In each stage's columns the eligible modes come first, numbered within
    the stage. The second is `[jobs, stages]`.
    """
    stages = np.split(ticks.modes.times == INELIGIBLE, ticks.modes.offsets[1:-1], axis=1)
    for barred, visits in zip(stages, ticks.plant.visits.T, strict=True):
        barred[~visits, 1:] = True  # any would do for a skipped stage, but a search need not try them
    choices = np.hstack([np.argsort(barred, axis=1, kind="stable") for barred in stages])
    counts = np.stack([(~barred).sum(axis=1) for barred in stages], axis=1)
    return choices.astype(np.int32), counts.astype(np.int32)


def random_chromosomes(instance: Instance, count: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Uniformly random valid `order[count, jobs]` and `machines[count, jobs, stages]`."""
    random, ticks = np.random.default_rng(seed), ticks_of(instance)
    order = random.permuted(np.tile(np.arange(len(instance.jobs), dtype=np.int32), (count, 1)), axis=1)
    machines = np.empty((*order.shape, len(instance.stages)), np.int32)
    choices, counts = eligible_machines(ticks)
    for stage, first in enumerate(ticks.modes.offsets[:-1]):
        drawn = random.integers(counts[:, stage].astype(np.int64)[order])
        machines[:, :, stage] = choices[order, first + drawn]
    return order, machines
