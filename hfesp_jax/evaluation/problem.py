"""An instance as arrays. Its shape is static and its numbers are traced, so one program serves many."""

from dataclasses import dataclass, field, fields, replace
from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple

import jax
import numpy as np

from ..backend import settings
from ..backend.devices import Device, explaining_failures, layout_for
from ..backend.layout import Layout
from ..errors import InputError
from ..model.chromosomes import decoding_for, eligible_machines
from ..model.instance import Instance, ticks_of
from ..model.margins import machine_margins
from ..model.objectives import Objectives, checked_objectives
from ..model.ticks import INELIGIBLE, TooWideError, bits_for, label_bits
from .plant.tables import BY_JOB, latest_time, marks, plant_outline, plant_shape, plant_tables

# The working memory of one individual while it is decoded; generous, for 64-bit times.
_BYTES_PER_OPERATION = _BYTES_PER_MACHINE = 64
_BYTES_PER_TIME = 16  # for each job and machine, where the wide layout meets blocking
_READ = "shape", "layout", "times", "release", "transport", "processing_power", "idle_power", "plant"


class Scores(NamedTuple):
    """The two objectives, an entry for each individual. Within a search, whichever they are."""

    makespan: Any
    energy: Any


class TardinessScores(NamedTuple):
    tardiness: Any
    energy: Any


class FlowTimeScores(NamedTuple):
    flow_time: Any
    energy: Any


class CostScores(NamedTuple):
    makespan: Any
    cost: Any


class TardinessCostScores(NamedTuple):
    tardiness: Any
    cost: Any


class FlowTimeCostScores(NamedTuple):
    flow_time: Any
    cost: Any


_KINDS: Any = Scores, TardinessScores, FlowTimeScores, CostScores, TardinessCostScores, FlowTimeCostScores
SCORES_OF: dict[Objectives, Any] = {kind._fields: kind for kind in _KINDS}


@dataclass(frozen=True)
class Shape:
    """All that a compiled program depends on."""

    jobs: int  # the length of arrays
    machines: tuple[int, ...]  # with speeds, modes: so too in the arrays of a `Problem`, but not in its plant's
    blocking: tuple[bool, ...]
    time_type: np.dtype
    score_type: np.dtype
    roomy: bool = False  # whether there may be fewer jobs than that; see `with_room`
    measure: str = "makespan"  # of time
    plant: Any = None  # a `PlantShape`, unless the paper's rules and makespan are all
    bill: str = "energy"  # the second objective

    @property
    def timed(self) -> bool:
        """Whether the bill depends on when each operation runs, not only on each machine's first and last."""
        return self.bill == "cost" or (self.plant is not None and any(x.restarts for x in self.plant.stages))

    @property
    def is_classic(self) -> bool:
        return self.plant is None or self.plant.is_classic

    def decoding(self, asked: str) -> str:
        return decoding_for(self.plant is not None and self.plant.needs_row_order, asked)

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
    """A pytree of whole numbers: a score of 1 is `time_scale` ticks, or `energy_scale` for the second."""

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
    plant: Any = None  # `PlantTables`, if the shape has a plant
    heat: Any = 1.0  # a factor on the default solver's temperatures

    @property
    def jobs(self) -> Any:
        """The true number, for the length of a loop: an int unless the shape is roomy."""
        return self.job_count if self.shape.roomy else self.shape.jobs


def shape_of(instance: Instance, objectives: Any = None) -> Shape:
    ticks, jobs, (measure, bill) = (
        ticks_of(instance),
        len(instance.jobs),
        checked_objectives(objectives, instance),
    )
    wide_times = (ticks.horizon + 2) << label_bits(jobs, ticks.modes.counts) >= 2**31
    wide_scores = wide_times or max(ticks.energy_bound, ticks.horizon + int(ticks.clock_shift[-1])) >= 2**30
    plant = None
    if measure != "makespan" or not ticks.plant.is_classic:
        plant, latest, (mark, weight) = plant_shape(ticks, bill), latest_time(ticks), marks(ticks, measure)
        weighted = (sum(weight) + 1) * (latest - min(0, *mark)) + ticks.plant.before.measures.get(measure, 0)
        widest = max(4 * latest, 4 * ticks.energy_bound, 2 * weighted)
        if bill == "cost" and ticks.plant.rates:
            widest = max(widest, 8 * max(ticks.energy_bound, ticks.horizon) * ticks.plant.rates.most)
        if widest >= 2**63:
            raise TooWideError(f"objectives: an exact {measure} could need more than 64 bits; use larger units")
        wide_times = wide_times or max(4 * latest, (latest + 2) << bits_for(jobs)) >= 2**31
        wide_scores = wide_scores or wide_times or widest >= 2**31
    return Shape(
        jobs,
        ticks.modes.counts,
        instance.blocking,
        np.dtype(np.int64 if wide_times else np.int32),
        np.dtype(np.int64 if wide_scores else np.int32),
        measure=measure,
        plant=plant,
        bill=bill,
    )


def require_precision(shape: Shape) -> None:
    if shape.needs_x64 and not settings.x64():
        raise InputError("this instance needs 64-bit integers: call inside `with jax.enable_x64(True):`")


def bytes_each(shape: Shape, wide: bool) -> int:
    for_each_machine = _BYTES_PER_MACHINE + (wide and any(shape.blocking)) * shape.jobs * _BYTES_PER_TIME
    return shape.jobs * shape.stages * _BYTES_PER_OPERATION + shape.offsets[-1] * for_each_machine


def on_host(instance: Instance, device: Device, layout: str = "auto", objectives: Any = None) -> Problem:
    """As NumPy arrays, with the layout for `device`."""
    ticks, shape = ticks_of(instance), shape_of(instance, objectives)
    modes = ticks.modes
    choices, counts = eligible_machines(ticks)
    return Problem(
        shape,
        layout_for(device, partial(bytes_each, shape), layout),
        np.where(modes.times == INELIGIBLE, np.iinfo(shape.time_type).min, modes.times).astype(shape.time_type),
        ticks.release.astype(shape.time_type),
        ticks.clock_shift[-1].astype(shape.score_type),
        modes.power.astype(shape.score_type),
        ticks.idle_power[modes.machine].astype(shape.score_type),
        choices,
        counts,
        machine_margins(ticks)[modes.machine].astype(shape.time_type),
        np.array(ticks.horizon, shape.time_type),
        np.float32(10.0 ** ticks.digits(shape.measure)),
        np.float32(10.0 ** ticks.digits(shape.bill)),
        np.int32(shape.jobs),
        deadline=np.zeros((), shape.score_type),
        plant=shape.plant and plant_tables(ticks, shape),
        heat=np.float32(1),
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
        plant=shape.plant and plant_outline(shape),
        heat=array((), np.float32),
    )


def as_read(problem: Problem) -> Problem:
    """Without what only a search reads, since a call takes a microsecond for each array."""
    unread: dict[str, Any] = dict.fromkeys(each.name for each in fields(problem) if each.name not in _READ)
    return replace(problem, **unread)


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
    if plant := problem.plant:
        by_job = {name: table for name in BY_JOB if (table := getattr(plant, name)) is not None}
        tables["plant"] = plant._replace(**{n: np.pad(x, [spare, (0, 0)][: x.ndim]) for n, x in by_job.items()})
    shape = replace(problem.shape, jobs=room, roomy=True)
    return replace(problem, shape=shape, release=np.pad(problem.release, spare), **tables)
