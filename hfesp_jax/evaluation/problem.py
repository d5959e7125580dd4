"""`Problem`, which is an instance as a pytree of arrays.

Its shape is static and its numbers are traced, so one compiled program serves all instances of that shape.
Times, powers and weights are whole *ticks*: multiples of the finest decimal place that the instance needs.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike, DTypeLike

from ..backend import settings
from ..backend.array_types import AnyArray
from ..backend.devices import Device, explaining_failures, layout_for
from ..backend.host_layout import as_array
from ..backend.layout import Layout
from ..errors import InputError
from ..model.checking.measure_limits import Limits, limits_in_ticks
from ..model.instance.instance import Instance, ticks_of
from ..model.instance.objectives import USUAL, Objectives, checked_objectives, names_of, restart_measure_for
from ..model.instance.speeds import modes_of
from ..model.simulation.chromosomes import eligible_machines
from ..model.ticks.heads_and_tails import least_heads_plus_tails
from ..model.ticks.ticks import INELIGIBLE
from . import processing_times
from .array_module import array_outline
from .plant.data import plant_for, plant_outline
from .plant.line import SKIPPED
from .plant.measures import infeasible
from .plant.shop import Plant
from .scores import Scores, scores_type
from .shape import Shape, bytes_per_individual, require_precision, shape_of

_READ_BY_DECODERS = (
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
    times: Array  # an ineligible machine has the sign bit, and no other bit
    release: Array
    due_date: Array
    weight: Array
    transport: Array  # [], the transport time from the first stage to the last
    transport_to: Array  # [stages], the transport time from the first stage to each
    processing_power: Array
    idle_power: Array
    time_factor: Array  # [machines], floats: the factor that each entry's speed puts on processing times
    eligible: Array  # [jobs, machines]: each stage's eligible machines first, numbered within the stage
    eligible_count: Array  # [jobs, stages]
    margin: Array  # [machines], the part of any makespan in which each machine cannot work
    horizon: Array  # [], a bound on the times of a timetable in which nothing is delayed on purpose
    spare_ticks: Array  # [], by how much `with_times` may lengthen the work before a sum could overflow
    scales: Array  # floats: the ticks in a unit of time, of power, of weight, and of each objective
    job_count: Array  # []
    archive_capacity: int = field(default=256, metadata={"static": True})
    deadline: AnyArray | np.integer | int = 0  # [], the makespan that the user cares for, or 0
    plant: Mapping[str, object] | None = None  # the engine's tables, if the shape has a plant
    heat: AnyArray | np.float32 | float = 1.0  # [], a factor on the default solver's temperatures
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
        """The ticks in one unit of the first objective, whatever that is."""
        return scale_of(self, 0)

    @property
    def energy_scale(self) -> Array:
        """The ticks in one unit of the second objective."""
        return scale_of(self, 1)

    @property
    @settings.array_code
    def nominal_times(self) -> Array:
        require_precision(self.shape)
        return processing_times.in_units(self._times())

    @settings.array_code
    def with_times(self, times: ArrayLike) -> "Problem":
        """This problem with other processing times, which may be traced. They are rounded to its ticks.

        `times` is `[jobs, stages, machines]` in the instance's unit; a speed's factor applies on top. Where a
        stage has fewer machines, or a job cannot use one, the entry is ignored. NaN makes a machine ineligible.
        A negative time, or times too long for exact sums, are an error. Compiled code cannot raise, so there
        the first makes its machine ineligible, and the second all of them.
        """
        ticks, growth = processing_times.from_units(require_single(self)._times(), times)
        changed = replace(
            self, times=jnp.asarray(ticks), spare_ticks=self.spare_ticks - growth, horizon=self.horizon + growth
        )
        return with_engine_updated(changed)

    def _times(self) -> processing_times.Times:
        """The processing times, with what is needed to convert them to and from the instance's unit."""
        is_usable = self.times >= 0
        if self.shape.plant:
            is_usable &= self.engine.line.times.reshape(is_usable.shape) != SKIPPED
        per_unit = self.ticks_per_time[..., None] * self.time_factor
        return processing_times.Times(self.shape, self.times, is_usable, per_unit, self.spare_ticks)

    @property
    def engine(self) -> Plant:
        """The plant engine's view of this problem. The paper's shop with the paper's objectives has none."""
        assert self.shape.plant and self.plant
        return Plant(self.shape.plant, self.layout, self.plant)

    @property
    def jobs(self) -> Array | int:
        """The number of jobs to loop over. It is traced if the arrays are padded, and otherwise an int."""
        return self.job_count if self.shape.is_padded else self.shape.jobs


def scale_of(problem: Problem, objective: int) -> Array:
    """The ticks in one unit of the objective with that number."""
    return problem.scales[..., _OBJECTIVES + objective]


def require_single(problem: Problem) -> Problem:
    """Returns the problem if it is that of one instance and JAX has the precision for it, or else raises."""
    if not isinstance(problem, Problem):
        raise InputError(f"problem: expected what `prepare` returns, found {type(problem).__name__}")
    if np.ndim(problem.release) != 1:
        raise InputError("problem: this is a stack of instances; map the function over it with `jax.vmap`")
    require_precision(problem.shape)
    return problem


def with_engine_updated(problem: Problem) -> Problem:
    """Brings the plant engine's own copy of the processing times up to date with `problem.times`."""
    if not problem.shape.plant:
        return problem
    return replace(problem, plant=processing_times.plant_with_times(problem.engine, problem.times).tables)


def on_host(
    instance: Instance,
    device: Device,
    layout: str = "auto",
    objectives: object = None,
    limits: Limits | None = None,
    shape: Shape | None = None,
) -> Problem:
    """The instance as a problem of NumPy arrays, with the layout that suits `device`.

    `shape` is given where several instances must share one. By default it is the instance's own.
    """
    ticks, objectives, limits = ticks_of(instance), checked_objectives(objectives, instance), limits or {}
    shape = shape or shape_of(instance, objectives, limits)
    device_layout = layout_for(device, partial(bytes_per_individual, shape), layout)
    goal = objectives, limits_in_ticks(instance, limits), restart_measure_for(instance, objectives)
    modes, time_type, score_type = ticks.modes, shape.time_type, shape.score_type
    eligible, eligible_count = eligible_machines(ticks)
    largest = infeasible(score_type) - 1
    due_dates = np.clip([largest if due is None else due for due in ticks.plant.due], -largest, largest)
    weights, weight_digits = _weights_that_fit(ticks.plant.weight, ticks.plant.weight_digits, largest)
    digits = [ticks.time_digits, ticks.energy_digits - ticks.time_digits, weight_digits]
    scales = [*(10.0**count for count in digits), *map(ticks.scale, names_of(objectives))]
    speeds = [speed for stage in instance.stages for _, speed in modes_of(stage)]

    def array(values: ArrayLike, dtype: DTypeLike) -> Array:
        return as_array(np.array(values, dtype))

    return Problem(
        shape,
        device_layout,
        times=array(np.where(modes.times == INELIGIBLE, np.iinfo(time_type).min, modes.times), time_type),
        release=array(ticks.release, time_type),
        due_date=array(due_dates, score_type),
        weight=array(weights, score_type),
        transport=array(ticks.clock_shift[-1], score_type),
        transport_to=array(ticks.clock_shift, score_type),
        processing_power=array(modes.power, score_type),
        idle_power=array(ticks.idle_power[modes.machine], score_type),
        time_factor=array([float(speed.time_factor) if speed else 1 for speed in speeds], np.float32),
        eligible=as_array(eligible),
        eligible_count=as_array(eligible_count),
        margin=array(least_heads_plus_tails(ticks)[modes.machine], time_type),
        horizon=array(ticks.horizon, time_type),
        spare_ticks=array(processing_times.spare_ticks(ticks, shape), time_type),
        scales=array(scales, np.float32),
        job_count=array(ticks.plant.visits.any(axis=1).sum(), np.int32),
        deadline=array(0, score_type),
        plant=plant_for(ticks, shape.plant, device_layout, *goal).tables if shape.plant else None,
        heat=array(1, np.float32),
        objectives=objectives,
    )


def _weights_that_fit(weights: tuple[int, ...], digits: int, limit: int) -> tuple[np.ndarray, int]:
    """The jobs' weights in ticks below `limit`, and the decimal places that those ticks have.

    Where no measure uses the weights, they may have more digits than the integers hold, and are then rounded.
    """
    dropped = 0
    while max(weights) // 10**dropped >= limit:
        dropped += 1
    return np.array([round(weight, -dropped) // 10**dropped for weight in weights]), digits - dropped


def outline(shape: Shape, layout: Layout) -> Problem:
    """A problem that holds only the shapes and types of its arrays, with which programs are traced."""
    jobs, machines, time, score = shape.jobs, shape.offsets[-1], shape.time_type, shape.score_type
    objectives = shape.objectives or USUAL
    return Problem(
        shape,
        layout,
        times=array_outline((jobs, machines), time),
        release=array_outline((jobs,), time),
        due_date=array_outline((jobs,), score),
        weight=array_outline((jobs,), score),
        transport=array_outline((), score),
        transport_to=array_outline((shape.stages,), score),
        time_factor=array_outline((machines,), np.float32),
        processing_power=array_outline((machines,), score),
        idle_power=array_outline((machines,), score),
        eligible=array_outline((jobs, machines), np.int32),
        eligible_count=array_outline((jobs, shape.stages), np.int32),
        margin=array_outline((machines,), time),
        horizon=array_outline((), time),
        spare_ticks=array_outline((), time),
        scales=array_outline((_OBJECTIVES + len(objectives),), np.float32),
        job_count=array_outline((), np.int32),
        deadline=array_outline((), score),
        plant=plant_outline(shape.plant, layout).tables if shape.plant else None,
        heat=array_outline((), np.float32),
        objectives=objectives,
    )


def decoder_inputs(problem: Problem) -> Problem:
    """The problem with None for each array that no decoder reads, since a call takes a microsecond for each."""
    # Only the compiled evaluator gets such a problem, so the types of the fields do not allow for None.
    unread: dict[str, Any] = {item.name: None for item in fields(problem) if item.name not in _READ_BY_DECODERS}
    return replace(problem, **unread)


def on_device(problem: Problem, device: Device | None) -> Problem:
    """Copies the arrays to a device, even under a caller's `jit`. With None, they are not tied to one."""
    with settings.our_settings(problem.shape.needs_x64), explaining_failures(), jax.ensure_compile_time_eval():
        copied: Problem = jax.device_put(problem, device)
    return copied
