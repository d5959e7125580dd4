"""An instance as arrays. Its shape is static and its numbers are traced, so one program serves many."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from ..backend import settings
from ..backend.devices import Device, explaining_failures, layout_for
from ..backend.layout import Layout
from ..errors import InputError
from ..model.chromosomes import eligible_machines
from ..model.instance import Instance, ticks_of
from ..model.margins import machine_margins
from ..model.measure_limits import Limits, limits_in_ticks
from ..model.objectives import USUAL, Objectives, bill_for, checked_objectives, names_of
from ..model.speeds import modes_of
from ..model.ticks import INELIGIBLE
from . import other_times
from .plant.data import plant_for, plant_outline
from .plant.line import SKIPPED
from .plant.measures import infeasible
from .plant.shop import Plant
from .scores import Scores, scores_type
from .shape import Shape, bytes_each, require_precision, shape_of

_DECODERS_READ = (
    "shape",
    "layout",
    "times",
    "release",
    "transport",
    "processing_power",
    "idle_power",
    "job_count",
    "plant",
    "objectives",
)
_TIME, _POWER, _WEIGHT, _OBJECTIVES = range(4)  # the places in `Problem.scales`

# Pickles of release 0.2.0 name these here, as they do `Scores`.
TardinessScores = scores_type(("tardiness", "energy"))
FlowTimeScores = scores_type(("flow_time", "energy"))
CostScores = scores_type(("makespan", "cost"))
TardinessCostScores = scores_type(("tardiness", "cost"))
FlowTimeCostScores = scores_type(("flow_time", "cost"))

__all__ = ["Problem", "Scores"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False)
class Problem:
    """An instance on a device, as `prepare` makes it: a pytree of arrays, most of them in whole ticks.

    Machines are numbered through all stages, so machine m of stage s is `first_machine[s] + m`. At a stage with
    speeds, each of its n machines has an entry for each speed, at `first_machine[s] + m + n × speed`.

    The attributes below are public, and are for reading. `with_times` gives a problem with other times.

    Attributes:
        times: [jobs, machines]. Negative where the machine cannot do the job, and 0 at a skipped stage.
        nominal_times: the same as floats in the instance's unit, in the form that `with_times` takes.
        release, due_date: [jobs]. A job without a due date has one that no timetable reaches.
        weight: [jobs].
        processing_power, idle_power: [machines]. The former is before any job's `power_factor`.
        first_machine: [stages].
        job_count: the instance's own. In a stack, any further jobs are placeholders that skip every stage.
        ticks_per_time, ticks_per_power, ticks_per_weight: floats, the ticks in one of the instance's units.
        time_scale, energy_scale: likewise, of the first and of the second objective, whichever they are.
    """

    shape: Shape = field(metadata={"static": True})
    layout: Layout = field(metadata={"static": True})
    times: Any  # the sign bit alone marks an ineligible machine
    release: Any
    due_date: Any
    weight: Any
    transport: Any  # [], from the first stage to the last
    transport_to: Any  # [stages], from the first stage to each
    processing_power: Any
    idle_power: Any
    time_factor: Any  # [machines], floats: of each one's speed
    eligible: Any  # [jobs, machines]: each stage's eligible machines first, numbered within the stage
    eligible_count: Any  # [jobs, stages]
    margin: Any  # [machines], the part of any makespan in which each cannot work
    horizon: Any
    room: Any  # see `other_times.room_for_longer_times`
    scales: Any  # floats: the ticks in a unit of time, of power, of weight, and of each objective
    job_count: Any
    archive_capacity: int = field(default=256, metadata={"static": True})
    deadline: Any = 0  # the makespan that the user cares for, or 0
    plant: Mapping[str, object] | None = None  # the engine's tables, if the shape has a plant
    heat: Any = 1.0  # a factor on the default solver's temperatures
    objectives: Objectives = field(default=USUAL, metadata={"static": True})  # only to name the scores

    def __repr__(self) -> str:
        stack = "".join(f"{count} instances, " for count in np.shape(self.job_count))
        sizes = f"{stack}{self.shape.jobs} jobs, machines per stage {self.shape.machine_counts}"
        return f"Problem({sizes}, objectives {names_of(self.objectives)})"

    @property
    def first_machine(self) -> Array:
        return jnp.array(self.shape.offsets[:-1], jnp.int32)

    @property
    def ticks_per_time(self) -> Array:
        return self.scales[..., _TIME]

    @property
    def ticks_per_power(self) -> Array:
        return self.scales[..., _POWER]

    @property
    def ticks_per_weight(self) -> Array:
        return self.scales[..., _WEIGHT]

    @property
    def time_scale(self) -> Array:
        return scale_of(self, 0)

    @property
    def energy_scale(self) -> Array:
        return scale_of(self, 1)

    @property
    @settings.array_code
    def nominal_times(self) -> Array:
        require_precision(self.shape)
        return other_times.by_stage(self._times())

    @settings.array_code
    def with_times(self, times: ArrayLike) -> "Problem":
        """This problem with other processing times, which may be traced. They are rounded to its ticks.

        `times` is `[jobs, stages, machines]` in the instance's unit; a speed's factor applies on top. Where a
        stage has fewer machines, or a job cannot use one, the entry is ignored. NaN makes a machine ineligible.
        A negative time, or times too long for exact sums, are an error. Compiled code cannot raise, so there
        the first makes its machine ineligible, and the second all of them.
        """
        ticks, growth = other_times.replaced(require_single(self)._times(), times)
        return in_step(
            replace(self, times=jnp.asarray(ticks), room=self.room - growth, horizon=self.horizon + growth)
        )

    def _times(self) -> other_times.Times:
        is_usable = self.times >= 0
        if self.shape.plant:
            is_usable &= self.engine.line.times.reshape(is_usable.shape) != SKIPPED
        per_unit = self.ticks_per_time[..., None] * self.time_factor
        return other_times.Times(self.shape, self.times, is_usable, per_unit, self.room)

    @property
    def engine(self) -> Plant:
        assert self.shape.plant and self.plant
        return Plant(self.shape.plant, self.layout, self.plant)

    @property
    def jobs(self) -> Any:
        """The true number, for the length of a loop: an int unless the shape is roomy."""
        return self.job_count if self.shape.roomy else self.shape.jobs


def scale_of(problem: Problem, objective: int) -> Array:
    """The ticks in one unit of the objective with that number."""
    return problem.scales[..., _OBJECTIVES + objective]


def require_single(problem: Problem) -> Problem:
    """For the public functions, which take one instance's problem."""
    if not isinstance(problem, Problem):
        raise InputError(f"problem: expected what `prepare` returns, found {type(problem).__name__}")
    if np.ndim(problem.release) != 1:
        raise InputError("problem: this is a stack of instances; map the function over it with `jax.vmap`")
    require_precision(problem.shape)
    return problem


def in_step(problem: Problem) -> Problem:
    """The engine has its own copy of the times, which must follow the public one if that was replaced."""
    if not problem.shape.plant:
        return problem
    return replace(problem, plant=other_times.following(problem.engine, problem.times).tables)


def on_host(
    instance: Instance,
    device: Device,
    layout: str = "auto",
    objectives: object = None,
    limits: Limits | None = None,
    shape: Shape | None = None,
) -> Problem:
    """As NumPy arrays, with the layout for `device`. A `shape` is one that it shares with other instances."""
    ticks, objectives, limits = ticks_of(instance), checked_objectives(objectives, instance), limits or {}
    shape = shape or shape_of(instance, objectives, limits)
    chosen = layout_for(device, partial(bytes_each, shape), layout)
    goal = objectives, limits_in_ticks(instance, limits), bill_for(instance, objectives)
    modes, time, score = ticks.modes, shape.time_type, shape.score_type
    choices, counts = eligible_machines(ticks)
    never = infeasible(score) - 1
    weights, weight_digits = _weights(ticks.plant.weight, ticks.plant.weight_digits, never)
    digits = [ticks.time_digits, ticks.energy_digits - ticks.time_digits, weight_digits]
    speeds = [speed for stage in instance.stages for _, speed in modes_of(stage)]
    return Problem(
        shape,
        chosen,
        times=np.where(modes.times == INELIGIBLE, np.iinfo(time).min, modes.times).astype(time),
        release=ticks.release.astype(time),
        due_date=np.clip([never if due is None else due for due in ticks.plant.due], -never, never).astype(
            score
        ),
        weight=weights.astype(score),
        transport=ticks.clock_shift[-1].astype(score),
        transport_to=ticks.clock_shift.astype(score),
        processing_power=modes.power.astype(score),
        idle_power=ticks.idle_power[modes.machine].astype(score),
        time_factor=np.array([speed.time_factor if speed else 1 for speed in speeds], np.float32),
        eligible=choices,
        eligible_count=counts,
        margin=machine_margins(ticks)[modes.machine].astype(time),
        horizon=np.array(ticks.horizon, time),
        room=np.array(other_times.room_for_longer_times(ticks, shape), time),
        scales=np.array(
            [*(10.0**each for each in digits), *map(ticks.scale, names_of(objectives))], np.float32
        ),
        job_count=np.int32(ticks.plant.visits.any(axis=1).sum()),
        deadline=np.zeros((), score),
        plant=plant_for(ticks, shape.plant, chosen, *goal).tables if shape.plant else None,
        heat=np.float32(1),
        objectives=objectives,
    )


def _weights(ticks: tuple[int, ...], digits: int, most: int) -> tuple[np.ndarray, int]:
    """With their decimal places. Where no measure needs them, they may have more than the integers hold."""
    dropped = next(count for count in range(len(str(max(ticks))) + 1) if max(ticks) // 10**count < most)
    return np.array([round(each, -dropped) // 10**dropped for each in ticks]), digits - dropped


def outline(shape: Shape, layout: Layout) -> Problem:
    """The shapes and types of a problem's arrays, for tracing."""
    jobs, machines, time, score = shape.jobs, shape.offsets[-1], shape.time_type, shape.score_type
    array, objectives = jax.ShapeDtypeStruct, shape.objectives or USUAL
    return Problem(
        shape,
        layout,
        times=array((jobs, machines), time),
        release=array((jobs,), time),
        due_date=array((jobs,), score),
        weight=array((jobs,), score),
        transport=array((), score),
        transport_to=array((shape.stages,), score),
        time_factor=array((machines,), np.float32),
        processing_power=array((machines,), score),
        idle_power=array((machines,), score),
        eligible=array((jobs, machines), np.int32),
        eligible_count=array((jobs, shape.stages), np.int32),
        margin=array((machines,), time),
        horizon=array((), time),
        room=array((), time),
        scales=array((_OBJECTIVES + len(objectives),), np.float32),
        job_count=array((), np.int32),
        deadline=array((), score),
        plant=plant_outline(shape.plant, layout).tables if shape.plant else None,
        heat=array((), np.float32),
        objectives=objectives,
    )


def as_read(problem: Problem) -> Problem:
    """With only what the decoders read, since a call takes a microsecond for each array."""
    unread: dict[str, Any] = dict.fromkeys(
        each.name for each in fields(problem) if each.name not in _DECODERS_READ
    )
    return replace(problem, **unread)


def on_device(problem: Problem, device: Device | None) -> Problem:
    with settings.own_work(problem.shape.needs_x64), explaining_failures(), jax.ensure_compile_time_eval():
        return jax.device_put(problem, device)
