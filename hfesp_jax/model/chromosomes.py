"""Checks on users' chromosomes: `order[..., row]` and `machines[..., row, stage]`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError, quote
from .instance import Instance, ticks_of
from .ticks import INELIGIBLE, Ticks

DECODINGS = ("first-come", "row-order")


class _Usual(str):
    """A decoding that nobody asked for by name."""


USUAL_DECODING = _Usual("first-come")


def decoding_for(needs_row_order: bool, decoding: str) -> str:
    """The usual one gives way where first come, first served cannot keep the rules."""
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


def as_integers(values: Any, name: str) -> Any:
    """An integer array; one that is on a device already stays there."""
    if not hasattr(values, "dtype"):
        try:
            values = np.asarray(values)
        except ValueError:
            raise InputError(f"{name}: the rows differ in length") from None
    if getattr(values.dtype, "kind", "") not in ("i", "u"):
        raise InputError(f"{name}: expected whole numbers, found an array of {values.dtype}")
    return values


def require_shapes(jobs: int, stages: int, order: Any, machines: Any, axes: int | None) -> None:
    """`axes` is the number of leading axes: 0 for one chromosome, 1 for a population, None for any."""
    lead = "" if axes == 0 else "population, "
    if order.shape[-1:] != (jobs,) or axes not in (None, order.ndim - 1):
        raise InputError(f"order: expected shape [{lead}{jobs}], found {list(order.shape)}")
    if machines.shape != (*order.shape, stages):
        raise InputError(f"machines: expected shape {[*order.shape, stages]}, found {list(machines.shape)}")


def require_valid(instance: Instance, order: np.ndarray, machines: np.ndarray, index: str = "") -> None:
    """Name the first fault of one chromosome. `index` is its place in a population, as in "[7]"."""
    jobs = len(instance.jobs)
    rows: dict[int, int] = {}
    for row, job in enumerate(order.tolist()):
        if not 0 <= job < jobs:
            raise InputError(f"order{index}[{row}]: job {job} is out of range 0..{jobs - 1}")
        if rows.setdefault(job, row) != row:
            raise InputError(f"order{index}[{row}]: not a permutation, job {job} is in row {rows[job]} too")
    modes = ticks_of(instance).modes
    for row, stage in np.argwhere((machines < 0) | (machines >= np.array(modes.counts)))[:1]:
        raise InputError(
            f"machines{index}[{row}][{stage}]: machine {machines[row, stage]} is out of range "
            f"0..{modes.counts[stage] - 1} for stage {quote(instance.stages[stage].name)}"
        )
    times = modes.times[order[:, None], machines.astype(np.int64) + modes.offsets[:-1]]
    for row, stage in np.argwhere(times == INELIGIBLE)[:1]:
        speed, number = divmod(int(machines[row, stage]), instance.machine_counts[stage])
        machine = instance.stages[stage].machines[number]
        if speed >= max(len(machine.speeds), 1):
            raise InputError(
                f"machines{index}[{row}][{stage}]: machine {quote(machine.name)} has no speed {speed}"
            )
        raise InputError(
            f"machines{index}[{row}][{stage}]: machine {quote(machine.name)} is not eligible "
            f"for job {quote(instance.jobs[order[row]].name)}"
        )


def from_keys(instance: Instance, keys: Any) -> tuple[Any, Any]:
    """Chromosomes from `keys[..., jobs × (1 + stages)]`, which are NumPy's or JAX's."""
    ticks = ticks_of(instance)
    keys = as_keys(keys, *ticks.plant.visits.shape)
    for place in np.argwhere(np.isnan(keys))[:1] if isinstance(keys, np.ndarray) else ():
        raise InputError(f"keys{place.tolist()}: NaN is no key")
    return chosen_by_keys(keys, *eligible_machines(ticks), ticks.modes.offsets)


def as_keys(keys: Any, jobs: int, stages: int) -> Any:
    """A float array; one that is on a device already stays there."""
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
    return keys


def chosen_by_keys(keys: Any, choices: Any, counts: Any, offsets: Sequence[int]) -> tuple[Any, Any]:
    """`choices` and `counts` are those of `eligible_machines`, and `offsets` each stage's first mode.

    The first key of each job sorts the rows. The others, job by job, choose evenly among eligible machines.
    Keys with a NaN give an order that is out of range.
    """
    arrays, (jobs, stages) = keys.__array_namespace__(), counts.shape
    order = arrays.argsort(keys[..., :jobs], axis=-1, stable=True).astype(np.int32)
    shares = arrays.clip(keys[..., jobs:], 0, 1).reshape(*order.shape, stages)
    first_choices = (np.arange(jobs)[:, None] * offsets[-1] + offsets[:-1]).astype(np.int32)
    counts, firsts = (arrays.broadcast_to(each, shares.shape) for each in (counts, first_choices))
    chosen = arrays.minimum((shares * counts.astype(keys.dtype)).astype(np.int32), counts - 1)
    by_job = arrays.asarray(choices.ravel())[firsts + chosen]
    machines = arrays.take_along_axis(by_job, order[..., None], axis=-2)
    return arrays.where(arrays.isnan(keys).any(axis=-1, keepdims=True), -1, order), machines


def eligible_machines(ticks: Ticks) -> tuple[np.ndarray, np.ndarray]:
    """`[jobs, modes]`, each stage's eligible ones first, numbered within it; and their counts."""
    stages = np.split(ticks.modes.times == INELIGIBLE, ticks.modes.offsets[1:-1], axis=1)
    for barred, visits in zip(stages, ticks.plant.visits.T, strict=True):
        barred[~visits, 1:] = True  # any would do for a skipped stage, but a search need not try them
    choices = np.hstack([np.argsort(barred, axis=1, kind="stable") for barred in stages])
    return choices.astype(np.int32), np.stack([(~barred).sum(axis=1) for barred in stages], axis=1).astype(
        np.int32
    )


def random_chromosomes(instance: Instance, count: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Uniformly random valid `order[count, jobs]` and `machines[count, jobs, stages]`."""
    random, ticks = np.random.default_rng(seed), ticks_of(instance)
    order = random.permuted(np.tile(np.arange(len(instance.jobs), dtype=np.int32), (count, 1)), axis=1)
    machines = np.empty((*order.shape, len(instance.stages)), np.int32)
    choices, counts = eligible_machines(ticks)
    for stage, first in enumerate(ticks.modes.offsets[:-1]):
        machines[:, :, stage] = choices[
            order, first + random.integers(counts[:, stage].astype(np.int64)[order])
        ]
    return order, machines
