"""An instance as arrays. Its shape is static and its numbers are traced, so one program serves many."""

from dataclasses import dataclass, field, replace
from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple

import jax
import numpy as np

from ..backend import settings
from ..backend.devices import Device, DeviceChoice, explaining_failures, layout_for, resolve
from ..backend.layout import Layout
from ..errors import InputError
from ..model.chromosomes import eligible_machines
from ..model.instance import Instance, require_instance, ticks_of
from ..model.margins import machine_margins
from ..model.ticks import INELIGIBLE, bits_for, label_bits

# The working memory of one individual while it is decoded; generous, for 64-bit times.
_BYTES_PER_OPERATION = _BYTES_PER_MACHINE = 64
_BYTES_PER_TIME = 16  # for each job and machine, where the wide layout meets blocking


class Scores(NamedTuple):
    """The two objectives, an entry for each individual."""

    makespan: Any
    energy: Any


@dataclass(frozen=True)
class Shape:
    """All that a compiled program depends on."""

    jobs: int  # the length of arrays
    machines: tuple[int, ...]
    blocking: tuple[bool, ...]
    time_type: np.dtype
    score_type: np.dtype
    roomy: bool = False  # whether there may be fewer jobs than that; see `with_room`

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

    @property
    def needs_x64(self) -> bool:
        return self.score_type == np.int64


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Problem:
    """A pytree of whole numbers: a time of 1 is `time_scale` ticks, an energy of 1 is `energy_scale`."""

    shape: Shape = field(metadata={"static": True})
    layout: Layout = field(metadata={"static": True})
    times: Any  # [jobs, machines]; the sign bit alone marks an ineligible machine
    release: Any  # [jobs]
    transport: Any  # [], from the first stage to the last
    processing_power: Any  # [machines]
    idle_power: Any  # [machines]
    eligible: Any  # [jobs, machines]: each stage's eligible machines first, numbered within the stage
    eligible_count: Any  # [jobs, stages]
    margin: Any  # [machines], the part of any makespan in which each cannot work
    horizon: Any
    time_scale: Any
    energy_scale: Any
    job_count: Any
    archive_capacity: int = field(default=256, metadata={"static": True})
    deadline: Any = 0  # the makespan that the user cares for, or 0

    @property
    def jobs(self) -> Any:
        """The true number, for the length of a loop: an int unless the shape is roomy."""
        return self.job_count if self.shape.roomy else self.shape.jobs


def shape_of(instance: Instance) -> Shape:
    ticks, jobs = ticks_of(instance), len(instance.jobs)
    wide_times = (ticks.horizon + 2) << label_bits(jobs, instance.machine_counts) >= 2**31
    wide_scores = wide_times or max(ticks.energy_bound, ticks.horizon + int(ticks.clock_shift[-1])) >= 2**30
    return Shape(
        jobs,
        instance.machine_counts,
        instance.blocking,
        np.dtype(np.int64 if wide_times else np.int32),
        np.dtype(np.int64 if wide_scores else np.int32),
    )


def require_precision(shape: Shape) -> None:
    if shape.needs_x64 and not settings.x64():
        raise InputError("this instance needs 64-bit integers: call inside `with jax.enable_x64(True):`")


def bytes_each(shape: Shape, wide: bool) -> int:
    for_each_machine = _BYTES_PER_MACHINE + (wide and any(shape.blocking)) * shape.jobs * _BYTES_PER_TIME
    return shape.jobs * shape.stages * _BYTES_PER_OPERATION + shape.offsets[-1] * for_each_machine


def prepare(instance: Instance, *, device: DeviceChoice = "auto", layout: str = "auto") -> Problem:
    """Put an instance on a device, for `score`, `init` and `step`."""
    require_instance(instance)
    target = resolve(device)[0]
    problem = on_host(instance, target, layout)
    # Unless a device was asked for, the arrays follow those they are used with, as onto a mesh.
    return on_device(problem, None if isinstance(device, str) and device == "auto" else target)


def on_host(instance: Instance, device: Device, layout: str = "auto") -> Problem:
    """As NumPy arrays, with the layout for `device`."""
    ticks, shape = ticks_of(instance), shape_of(instance)
    barred = ticks.times == INELIGIBLE
    choices, counts = eligible_machines(ticks)
    return Problem(
        shape,
        layout_for(device, partial(bytes_each, shape), layout),
        np.where(barred, np.iinfo(shape.time_type).min, ticks.times).astype(shape.time_type),
        ticks.release.astype(shape.time_type),
        ticks.clock_shift[-1].astype(shape.score_type),
        ticks.processing_power.astype(shape.score_type),
        ticks.idle_power.astype(shape.score_type),
        choices,
        counts,
        machine_margins(ticks).astype(shape.time_type),
        np.array(ticks.horizon, shape.time_type),
        np.float32(10.0**ticks.time_digits),
        np.float32(10.0**ticks.energy_digits),
        np.int32(shape.jobs),
        deadline=np.zeros((), shape.score_type),
    )


def outline(shape: Shape, layout: Layout) -> Problem:
    """The shapes and types of a problem's arrays, for tracing."""
    jobs, machines, time, score = shape.jobs, shape.offsets[-1], shape.time_type, shape.score_type
    array = jax.ShapeDtypeStruct
    return Problem(
        shape,
        layout,
        times=array((jobs, machines), time),
        release=array((jobs,), time),
        transport=array((), score),
        processing_power=array((machines,), score),
        idle_power=array((machines,), score),
        eligible=array((jobs, machines), np.int32),
        eligible_count=array((jobs, shape.stages), np.int32),
        margin=array((machines,), time),
        horizon=array((), time),
        time_scale=array((), np.float32),
        energy_scale=array((), np.float32),
        job_count=array((), np.int32),
        deadline=array((), score),
    )


def on_device(problem: Problem, device: Device | None) -> Problem:
    with settings.own_work(problem.shape.needs_x64), explaining_failures(), jax.ensure_compile_time_eval():
        return jax.device_put(problem, device)


def with_room(problem: Problem, room: int) -> Problem:
    """A host's problem in arrays for `room` jobs, so that other job counts share its programs.

    Only for code whose loops run to `Problem.jobs`. The evaluator's run to the arrays' ends.
    """
    spare = (0, room - problem.shape.jobs)
    tables: dict[str, Any] = {
        name: np.pad(getattr(problem, name), (spare, (0, 0)))
        for name in ("times", "eligible", "eligible_count")
    }
    shape = replace(problem.shape, jobs=room, roomy=True)
    return replace(problem, shape=shape, release=np.pad(problem.release, spare), **tables)
