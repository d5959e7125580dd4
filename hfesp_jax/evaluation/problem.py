"""An instance as arrays. Its shape is static and its numbers are traced, so one program serves many."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from itertools import accumulate
from typing import Any

import jax
import numpy as np

from ..backend import settings
from ..backend.devices import Device, explaining_failures, layout_for
from ..backend.layout import Layout
from ..errors import InputError
from ..model.chromosomes import decoding_for, eligible_machines
from ..model.instance import Instance, ticks_of
from ..model.margins import machine_margins
from ..model.measure_limits import Limits, limits_in_ticks
from ..model.objectives import BILLS, DUE_DATE_MEASURES, USUAL, Objectives, bill_for, checked_objectives
from ..model.ticks import INELIGIBLE, Ticks, TooWideError, bits_for, label_bits
from .plant.data import plant_for, plant_outline, plant_shape
from .plant.line import latest_time
from .plant.shop import Plant, PlantShape
from .scores import Scores, scores_type

# The working memory of one individual while it is decoded; generous, for 64-bit times.
_BYTES_PER_OPERATION = _BYTES_PER_MACHINE = 64
_BYTES_PER_TIME = 16  # for each job and machine, where the wide layout meets blocking
_READ = (
    "shape",
    "layout",
    "times",
    "release",
    "transport",
    "processing_power",
    "idle_power",
    "plant",
    "objectives",
)


# Pickles of release 0.2.0 name these here, as they do `Scores`.
TardinessScores = scores_type(("tardiness", "energy"))
FlowTimeScores = scores_type(("flow_time", "energy"))
CostScores = scores_type(("makespan", "cost"))
TardinessCostScores = scores_type(("tardiness", "cost"))
FlowTimeCostScores = scores_type(("flow_time", "cost"))

__all__ = ["Problem", "Scores", "Shape"]


@dataclass(frozen=True)
class Shape:
    """All that a compiled program depends on."""

    jobs: int  # the length of arrays
    machines: tuple[int, ...]  # with speeds, modes: so too in the arrays of a `Problem`, but not in its plant's
    blocking: tuple[bool, ...]
    time_type: np.dtype
    score_type: np.dtype
    roomy: bool = False  # whether there may be fewer jobs than that; see `with_room`
    plant: PlantShape | None = None  # None for the paper's shop with the paper's objectives, and no limits
    is_classic: bool = True  # whether the rules are the paper's
    needs_row_order: bool = False
    has_skips: bool = False

    def decoding(self, asked: str) -> str:
        return decoding_for(self.needs_row_order, asked)

    def overtakes(self, decoding: str) -> bool:
        """Whether a job can pass one that is before it in the chromosome."""
        return decoding != "row-order" and self.stages > 1 and (max(self.machines) > 1 or self.has_skips)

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
    """A pytree of whole numbers. A score of 1 is `time_scale` ticks, or `energy_scale` for the second score."""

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
    plant: Mapping[str, object] | None = None  # the engine's tables, if the shape has a plant
    heat: Any = 1.0  # a factor on the default solver's temperatures
    objectives: Objectives = field(default=USUAL, metadata={"static": True})  # only to name the scores

    @property
    def engine(self) -> Plant:
        assert self.shape.plant and self.plant
        return Plant(self.shape.plant, self.layout, self.plant)

    @property
    def jobs(self) -> Any:
        """The true number, for the length of a loop: an int unless the shape is roomy."""
        return self.job_count if self.shape.roomy else self.shape.jobs


def shape_of(instance: Instance, objectives: object = None, limited: Collection[str] = ()) -> Shape:
    """For scores in these objectives, with limits on the `limited` measures."""
    ticks, jobs, objectives = ticks_of(instance), len(instance.jobs), checked_objectives(objectives, instance)
    wide_times = (ticks.horizon + 2) << label_bits(jobs, ticks.modes.counts) >= 2**31
    wide_scores = wide_times or max(ticks.energy_bound, ticks.horizon + int(ticks.clock_shift[-1])) >= 2**30
    if objectives == USUAL and ticks.plant.is_classic and not limited:
        return Shape(jobs, ticks.modes.counts, instance.blocking, _integers(wide_times), _integers(wide_scores))

    measures, latest = {*objectives, *limited, bill_for(instance, objectives)}, latest_time(ticks)
    wide_times = wide_times or max(4 * latest, (latest + 2) << bits_for(jobs)) >= 2**31
    wide_scores = wide_scores or wide_times or max(_room_for(ticks, name) for name in measures) >= 2**31
    types = _integers(wide_times), _integers(wide_scores)
    return Shape(
        jobs,
        ticks.modes.counts,
        instance.blocking,
        *types,
        plant=plant_shape(ticks, measures, *types),
        is_classic=ticks.plant.is_classic,
        needs_row_order=ticks.plant.needs_row_order,
        has_skips=max(ticks.modes.counts) == 1 and not ticks.plant.visits.all(),
    )


def _integers(wide: bool) -> np.dtype:
    return np.dtype(np.int64 if wide else np.int32)


def _room_for(ticks: Ticks, measure: str) -> int:
    """What the score type must hold for this measure, with room to mark a timetable as infeasible."""
    plant, latest = ticks.plant, latest_time(ticks)
    room = max(4 * latest, 4 * ticks.energy_bound)
    if measure == "cost" and plant.rates:
        room = max(room, 8 * max(ticks.energy_bound, ticks.horizon) * plant.rates.most)
    dates = plant.due if measure in DUE_DATE_MEASURES else ticks.release.tolist()
    exits = ticks.clock_shift[plant.ends_of_routes[1]].tolist()
    soonest = min(
        0, *((latest if date is None else date) - own for date, own in zip(dates, exits, strict=True))
    )
    weighted = measure in ("tardiness", "flow_time")
    weights = sum(
        weight for weight, date in zip(plant.weight, dates, strict=True) if weighted and date is not None
    )
    most = (weights + 1) * (latest - soonest) + plant.before.measures.get(measure, 0) * (measure not in BILLS)
    if (room := max(room, 2 * most)) >= 2**63:
        raise TooWideError(f"objectives: an exact {measure} could need more than 64 bits; use larger units")
    return room


def require_precision(shape: Shape) -> None:
    if shape.needs_x64 and not settings.x64():
        raise InputError("this instance needs 64-bit integers: call inside `with jax.enable_x64(True):`")


def bytes_each(shape: Shape, wide: bool) -> int:
    for_each_machine = _BYTES_PER_MACHINE + (wide and any(shape.blocking)) * shape.jobs * _BYTES_PER_TIME
    return shape.jobs * shape.stages * _BYTES_PER_OPERATION + shape.offsets[-1] * for_each_machine


def on_host(
    instance: Instance,
    device: Device,
    layout: str = "auto",
    objectives: object = None,
    limits: Limits | None = None,
) -> Problem:
    """As NumPy arrays, with the layout for `device`."""
    ticks, objectives, limits = ticks_of(instance), checked_objectives(objectives, instance), limits or {}
    shape = shape_of(instance, objectives, limits)
    chosen = layout_for(device, partial(bytes_each, shape), layout)
    goal = objectives, limits_in_ticks(instance, limits), bill_for(instance, objectives)
    modes = ticks.modes
    choices, counts = eligible_machines(ticks)
    return Problem(
        shape,
        chosen,
        np.where(modes.times == INELIGIBLE, np.iinfo(shape.time_type).min, modes.times).astype(shape.time_type),
        ticks.release.astype(shape.time_type),
        ticks.clock_shift[-1].astype(shape.score_type),
        modes.power.astype(shape.score_type),
        ticks.idle_power[modes.machine].astype(shape.score_type),
        choices,
        counts,
        machine_margins(ticks)[modes.machine].astype(shape.time_type),
        np.array(ticks.horizon, shape.time_type),
        np.float32(10.0 ** ticks.digits(objectives[0])),
        np.float32(10.0 ** ticks.digits(objectives[1])),
        np.int32(shape.jobs),
        deadline=np.zeros((), shape.score_type),
        plant=plant_for(ticks, shape.plant, chosen, *goal).tables if shape.plant else None,
        heat=np.float32(1),
        objectives=objectives,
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
        plant=plant_outline(shape.plant, layout).tables if shape.plant else None,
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
    shape = replace(problem.shape, jobs=room, roomy=True)
    return replace(problem, shape=shape, release=np.pad(problem.release, spare), **tables)
