"""Building a timetable one job at a time, for dispatching rules and learned policies.

Each job passes all its stages behind the jobs placed before it, which is the decoding "row-order". The plant
engine does the placing, in one lane, even for the paper's shop.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ..backend.host_layout import as_array
from ..backend.layout import Layout
from ..backend.settings import array_code
from ..backend.trees import map_leaves
from ..errors import InputError
from ..model.instance.from_arrays import from_arrays
from ..model.instance.instance import ticks_of
from ..model.instance.objectives import USUAL
from .own_objectives import worst_score
from .plant import measures, place
from .plant.data import plant_for, plant_shape, rules_for
from .plant.line import BARRED, SKIPPED
from .plant.rules.buffers import Buffers, BufferState
from .plant.rules.energy import PowerTable
from .plant.shop import Job, Operation, Plant, Rule, Shop
from .problem import Problem, require_single, with_engine_updated
from .scores import Scores, named_scores
from .timetables import ABSENT

_ONE_LANE = Layout(wide=True, lanes=1)  # plain JAX on any device, which `vmap` turns into many lanes


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False)
class Floor:
    """The shop after some jobs have been placed: a pytree, with times in ticks.

    Attributes:
        free_at: [stages, machines], when the last job left each machine; -1 where a stage has fewer.
        end: [jobs], each job's last end, or -1 until it is placed.
        order, machines: [jobs] and [jobs, stages], the chromosome so far, and -1 at the positions to come.
        count: of the jobs placed.
        valid: false once a step has named a job or a machine that `valid_choices` did not offer.
    """

    free_at: Array
    end: Array
    order: Array
    machines: Array
    count: Array
    valid: Array
    _shop: Shop

    def __repr__(self) -> str:
        return f"Floor(count={self.count}, valid={self.valid})"


@jax.jit
@array_code
def empty_floor(problem: Problem) -> Floor:
    """The floor before any job is placed."""
    plant, shape = _engine(problem), problem.shape
    shop, machines = place.empty_shop(plant, 1), jnp.full((shape.jobs, shape.stages), ABSENT, jnp.int32)
    ends = jnp.full(shape.jobs, ABSENT, shape.score_type)
    return Floor(
        _free_at(problem, plant, shop), ends, machines[:, 0], machines, jnp.int32(0), jnp.bool_(True), shop
    )


@jax.jit
@array_code
def valid_choices(problem: Problem, floor: Floor) -> Array:
    """`[jobs, stages, machines]`: true for the jobs that are not yet placed, on the machines that they may use.

    Machines are numbered as in a chromosome. At a stage that a job skips, only 0 is offered.
    """
    shape, numbers = problem.shape, np.arange(max(problem.shape.machines))
    exists = numbers < np.array(shape.machines)[:, None]
    modes = np.array(shape.offsets[:-1])[:, None] + numbers * exists
    times = _engine(problem).line.times.reshape(shape.jobs, -1)[:, modes]
    is_unplaced = (floor.end == ABSENT)[:, None, None]
    return is_unplaced & exists & jnp.where(times == SKIPPED, numbers == 0, times != BARRED)


@jax.jit
@array_code
def place_job(problem: Problem, floor: Floor, job: ArrayLike, machines: ArrayLike | None = None) -> Floor:
    """The floor after that job, on `machines[stages]`.

    Where a machine is -1, or with no `machines`, the job takes the one on which that operation ends first.
    """
    plant, shape = _engine(problem), problem.shape
    asked = jnp.full(shape.stages, ABSENT) if machines is None else jnp.asarray(machines)
    are_whole = {jnp.asarray(job).dtype.kind, asked.dtype.kind} <= {"i", "u"}
    if jnp.shape(job) != () or asked.shape != (shape.stages,) or not are_whole:
        raise InputError(
            f"place_job: expected one job's number, and whole numbers of shape [{shape.stages}] as machines"
        )
    # Compiled code cannot raise, so numbers are clipped into range, and the floor is invalid if any changed.
    number = jnp.clip(job, 0, shape.jobs - 1).astype(jnp.int32)
    choices = jnp.clip(asked.astype(jnp.int32), ABSENT, np.array(shape.machines, np.int32) - 1)

    def ask(shop: Shop, arriving: Job, stage: Array) -> Operation:
        choice = choices[stage, None]
        if machines is None:
            choice = _ending_first(plant, shop, arriving, stage)
        else:
            choice = plant.layout.when(
                choice[0] == ABSENT, lambda _: _ending_first(plant, shop, arriving, stage), choice
            )
        return place.request(plant, shop, arriving, stage, choice)

    tracking = plant.with_rules(_ChoiceTracker())
    shop = floor._shop.having(_Choices(choices))
    shop, placed = place.place(tracking, shop, place.released(plant, number[None]), ask)
    chosen, shop = shop.state(_Choices).by_stage, place.completed(plant, shop.without(_Choices), placed)
    is_new = (number == job) & (floor.end[number] == ABSENT)
    return Floor(
        _free_at(problem, plant, shop),
        floor.end.at[number].set(measures.completion(plant, placed.number, placed.ready).end[0]),
        floor.order.at[floor.count].set(number, mode="drop"),
        floor.machines.at[floor.count].set(chosen, mode="drop"),
        floor.count + 1,
        floor.valid & is_new & (choices == asked).all() & ~shop.barred[0],
        shop,
    )


@jax.jit
@array_code
def floor_scores(problem: Problem, floor: Floor) -> Scores:
    """The scores of the jobs placed so far, as `score` gives them. Objectives of your own are left out."""
    plant = _engine(problem)
    totals = measures.stacked(plant, place.finished(plant, floor._shop).totals)
    columns = measures.scores_of(plant, totals, problem.shape.measure_count)
    names = measures.scored_measures(problem.objectives)
    return named_scores(
        names, *(jnp.where(floor.valid, column[0], worst_score(column.dtype)) for column in columns)
    )


class _Choices(NamedTuple):
    """The state of a `_ChoiceTracker`."""

    by_stage: Array  # [stages], the mode that the job took, counted within the stage


@dataclass(frozen=True)
class _ChoiceTracker(Rule):
    """Forbids nothing, but notes the mode of each operation as it is placed."""

    def commit(self, plant: Plant, shop: Shop, job: Job, operation: Operation) -> Shop:
        """Notes the operation's mode under its stage."""
        choice = operation.mode[0] - plant.modes_of(operation.stage)[0]
        return shop.having(_Choices(shop.state(_Choices).by_stage.at[operation.stage].set(choice)))


def _ending_first(plant: Plant, shop: Shop, job: Job, stage: Array) -> Array:
    """The mode in which the job's operation at this stage would end first."""

    def end_of(choice: Array, operation: Operation) -> Array:
        return operation.end * operation.visits

    ready = job.ready + plant.at(plant.line.transport, stage)
    worst = jnp.zeros(1, jnp.int32), jnp.full(1, worst_score(plant.shape.time_type))
    return place.best_choice(plant, shop, job, stage, ready, end_of, worst)


def _free_at(problem: Problem, plant: Plant, shop: Shop) -> Array:
    """When the last job left each machine, `[stages, machines]`."""
    counts, times = np.array(problem.shape.machine_counts), shop.last_end[:, 0]
    if plant.rule(Buffers):
        times = jnp.maximum(times, shop.state(BufferState).vacated[:, 0])
    exists = np.arange(counts.max()) < counts[:, None]
    machine = exists.cumsum().reshape(exists.shape) - 1  # numbered through all stages
    return jnp.where(exists, times[machine], ABSENT).astype(problem.shape.score_type)


def _engine(problem: Problem) -> Plant:
    """The problem as a plant for the engine, in one lane."""
    if require_single(problem).shape.plant:
        return replace(with_engine_updated(problem).engine, layout=_ONE_LANE)
    # The paper's shop carries no tables for the engine. So they are made for a dummy line of the same shape,
    # and the problem's own numbers, which may be traced, are then put in.
    shape, score_type = problem.shape, problem.shape.score_type
    ones = [[[1] * count for count in shape.machines]] * shape.jobs
    ticks = ticks_of(from_arrays(ones, processing_power=1, blocking=shape.blocking))
    engine_shape = plant_shape(ticks, rules_for([ticks], USUAL), score_type, score_type)
    plant = map_leaves(jnp.asarray, plant_for(ticks, engine_shape, _ONE_LANE, USUAL, {}, "energy"))
    line = plant.line._replace(
        times=jnp.where(problem.times < 0, BARRED, problem.times).ravel().astype(score_type),
        transport=problem.transport_to,
        release=problem.release.astype(score_type),
        exit_transport=jnp.full(shape.jobs, problem.transport),
    )
    surplus = problem.processing_power - problem.idle_power
    powers = plant.table(PowerTable)._replace(idle=problem.idle_power, work_surplus=surplus)
    targets = plant.table(measures.Targets)._replace(until=as_array(worst_score(score_type)))
    return plant.having(line).having(powers).having(targets)
