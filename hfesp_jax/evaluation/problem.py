"""An instance on a device. Its shape is static and its numbers are traced, so one program serves many."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from ..backend.devices import DeviceChoice, layout_for, resolve
from ..backend.layout import Layout
from ..errors import InputError
from ..model.instance import Instance, require_instance, ticks_of
from ..model.margins import machine_margins
from ..model.ticks import INELIGIBLE, bits_for


class Scores(NamedTuple):
    """The two objectives, an entry for each individual."""

    makespan: Any
    energy: Any


@dataclass(frozen=True)
class Shape:
    """All that a compiled program depends on."""

    jobs: int
    machines: tuple[int, ...]
    blocking: tuple[bool, ...]
    time_type: np.dtype
    score_type: np.dtype

    @property
    def stages(self) -> int:
        return len(self.machines)

    @property
    def offsets(self) -> tuple[int, ...]:
        return (0, *accumulate(self.machines))

    @property
    def row_bits(self) -> int:
        return bits_for(self.jobs)

    @property
    def machine_bits(self) -> int:
        return bits_for(max(self.machines))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Problem:
    """A pytree of whole numbers: a time of 1 is `time_scale` ticks, an energy of 1 is `energy_scale`."""

    shape: Shape = field(metadata={"static": True})
    layout: Layout = field(metadata={"static": True})
    times: Array  # [jobs, machines]; the sign bit alone marks an ineligible machine
    release: Array  # [jobs]
    transport: Array  # [], from the first stage to the last
    processing_power: Array  # [machines]
    idle_power: Array  # [machines]
    eligible: Array  # [jobs, machines]: each stage's eligible machines first, numbered within the stage
    eligible_count: Array  # [jobs, stages]
    margin: Array  # [machines], the part of any makespan in which each cannot work
    horizon: Array
    time_scale: Array
    energy_scale: Array
    archive_capacity: int = field(default=256, metadata={"static": True})


def shape_of(instance: Instance) -> Shape:
    ticks = ticks_of(instance)
    label_bits = bits_for(len(instance.jobs)) + bits_for(max(instance.machine_counts))
    wide_times = (ticks.horizon + 2) << label_bits >= 2**31
    wide_scores = wide_times or max(ticks.energy_bound, ticks.horizon + int(ticks.clock_shift[-1])) >= 2**30
    return Shape(
        len(instance.jobs),
        instance.machine_counts,
        instance.blocking,
        np.dtype(np.int64 if wide_times else np.int32),
        np.dtype(np.int64 if wide_scores else np.int32),
    )


def precision(shape: Shape) -> AbstractContextManager[Any]:
    """64-bit integers for this thread and this block only, if the instance needs them."""
    return jax.enable_x64(True) if shape.score_type == np.int64 else nullcontext()


def require_precision(shape: Shape) -> None:
    if shape.score_type == np.int64 and not jax.config.jax_enable_x64:  # type: ignore[attr-defined]
        raise InputError("this instance needs 64-bit integers: call inside `with jax.enable_x64(True):`")


def prepare(instance: Instance, *, device: DeviceChoice = "auto", layout: str = "auto") -> Problem:
    """Put an instance on a device, for `score`, `init` and `step`."""
    shape = shape_of(require_instance(instance))
    target = resolve(device)[0]
    return place(instance, target, layout_for(target, shape.jobs * shape.stages, layout))


def place(instance: Instance, device: Any, layout: Layout) -> Problem:
    ticks, shape = ticks_of(instance), shape_of(instance)
    barred = ticks.times == INELIGIBLE
    stages = [barred[:, columns] for columns in ticks.stage_slices()]
    arrays = (
        np.where(barred, np.iinfo(shape.time_type).min, ticks.times).astype(shape.time_type),
        ticks.release.astype(shape.time_type),
        ticks.clock_shift[-1].astype(shape.score_type),
        ticks.processing_power.astype(shape.score_type),
        ticks.idle_power.astype(shape.score_type),
        np.hstack([np.argsort(each, axis=1, kind="stable") for each in stages]).astype(np.int32),
        np.stack([(~each).sum(axis=1) for each in stages], axis=1).astype(np.int32),
        machine_margins(ticks).astype(shape.time_type),
        np.array(ticks.horizon, shape.time_type),
        np.float32(10.0**ticks.time_digits),
        np.float32(10.0**ticks.energy_digits),
    )
    with precision(shape), jax.ensure_compile_time_eval():
        return Problem(shape, layout, *jax.device_put(arrays, device))
