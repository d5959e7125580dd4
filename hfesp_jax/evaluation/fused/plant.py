"""A plant: a job at a time in their order, or else an operation at a time, first come, first served."""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ...backend.layout import numbered
from .. import genes
from ..decoder import Outcome, plant_outcome
from ..plant import chromosomes, place
from ..plant.line import BARRED, SKIPPED
from ..plant.rules.buffers import waiting
from ..plant.shop import NONE, Plant, Shop
from ..plant.watching import LoadMeter, Recorder, Records
from ..problem import Problem
from ..rules import never
from .memory import Individual, Queues, when


@dataclass(frozen=True)
class _ThreadRecorder(Recorder):
    """Writes straight to the kernel's output, if timetables are wanted."""

    own: Individual = field(compare=False)

    def start(self, plant: Plant, shop: Shop) -> Shop:
        return shop

    def noted(self, plant: Plant, shop: Shop, operation: Array, times: dict[str, Array]) -> Shop:
        def keep() -> None:
            for name, time in times.items():
                self.own.records.set(operation * len(Records._fields) + Records._fields.index(name), time)

        when(self.own.recording & (operation != NONE), keep)
        return shop


class _Stop(NamedTuple):
    """One of a job's operations."""

    stage: Array
    machine: Array  # `NONE` if the job skips the stage
    barred: Array


def _stop_at(problem: Problem, words: Array, stage: Array) -> _Stop:
    plant, choice = problem.engine, chromosomes.choice_in(problem.shape, words, stage)
    mode = plant.modes_of(stage)[0] + choice
    time = plant.at(plant.line.times, genes.job_of(problem.shape, words) * plant.line.modes + mode)
    return _Stop(
        stage, jnp.where(time == SKIPPED, NONE, place.machine_for(plant, stage, choice)), time == BARRED
    )


def no_tally(problem: Problem) -> Array:
    """The jobs of each machine."""
    return jnp.zeros((problem.engine.shape.machines, 1), jnp.int32)


def tallied(problem: Problem, tally: Array, words: Array) -> tuple[Array, Array]:
    """With one more job; and whether that has an ineligible machine."""

    def count(stage: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        stop = _stop_at(problem, words, stage)
        return state[0] + (numbered(len(tally)) == stop.machine), state[1] | stop.barred

    return problem.layout.loop(0, problem.shape.stages, count, (tally, jnp.zeros(1, bool)))


def decoded(problem: Problem, own: Individual, tally: Array, decoding: str) -> Outcome:
    plant, shape = problem.engine.with_rules(LoadMeter(), _ThreadRecorder(own)), problem.shape
    shop = place.empty_shop(plant, 1)
    if shape.overtakes(decoding):
        shop = _first_come(problem, plant, own, tally, shop)
    else:
        shop = own.each_row(lambda shop, row: chromosomes.with_job(plant, shape, shop, own.words(row)), shop)
    return plant_outcome(problem, place.finished(plant, shop))


def _next_stop(problem: Problem, words: Array, after: Array | int) -> tuple[Array, Array]:
    """The job's first stage beyond that one, and its machine there; or `NONE` for the machine."""

    def look_further(state: tuple[Array, Array]) -> tuple[Array, Array]:
        return _stop_at(problem, words, state[0] + 1)[:2]

    def none_yet(state: tuple[Array, Array]) -> Array:
        return (state[1][0] == NONE) & (state[0] + 1 < problem.shape.stages)

    return lax.while_loop(none_yet, look_further, (jnp.int32(after), jnp.full(1, NONE, jnp.int32)))


def _first_come(problem: Problem, plant: Plant, own: Individual, tally: Array, shop: Shop) -> Shop:
    """Each machine has a queue of the jobs that need it next. The least key at any that is not blocked goes."""
    shape, layout, shelf = problem.shape, problem.layout, own.shelves[0]
    keys, machines = chromosomes.Keys(plant, own.row_bits), numbered(len(tally))
    stage_of = layout.fold(jnp.add, (machines[:, 0] >= plant.line.first_machine[:, None]).astype(jnp.int32)) - 1

    def enter(queues: Queues, row: Array) -> Queues:
        words = own.words(row)
        stage, machine = _next_stop(problem, words, NONE)
        key = keys.made(row, stage, plant.at(plant.line.entry, genes.job_of(shape, words)))
        return queues.pushed(layout, shelf, machines == machine, key, (stage > 0)[None])

    def event(_: Array, state: tuple[Shop, Queues, Array, Array]) -> tuple[Shop, Queues, Array, Array]:
        shop, queues, fronts, blocker = state  # the row whose job blocks each machine, or `NONE`
        key = layout.fold(jnp.minimum, jnp.where(blocker == NONE, fronts, never(shape.time_type)))
        words, chosen = own.words(row := keys.position(key)), fronts == key
        queues, fronts = queues.popped(layout, shelf, chosen, fronts)
        stage = layout.pick(chosen, stage_of[:, None])[0]
        job = place.released(plant, genes.job_of(shape, words))
        job = job._replace(
            ready=jnp.where(stage == 0, job.ready, keys.ready(key)),
            stage=layout.fold(jnp.maximum, jnp.where(blocker == row, stage_of[:, None], NONE)),
            machine=layout.fold(jnp.maximum, jnp.where(blocker == row, machines, NONE)),
        )
        shop, job = place.place(plant, shop, job, chromosomes.asker(plant, shape, words), (stage, stage + 1))
        onward_stage, onward = _next_stop(problem, words, stage)
        shop, job = waiting(plant, shop, job, onward != NONE)
        onward_key, needed = keys.made(row, onward_stage, job.ready), machines == onward
        queues, totals = lax.cond(
            onward[0] == NONE,
            lambda: (queues, place.completed(plant, shop, job).totals),
            lambda: (queues.pushed(layout, shelf, needed, onward_key, True), shop.totals),
        )
        blocker = jnp.where(machines == job.machine, row, jnp.where(blocker == row, NONE, blocker))
        fronts = jnp.where(needed, jnp.minimum(fronts, onward_key), fronts)
        return shop._replace(totals=totals), queues, fronts, blocker

    queues = own.each_row(enter, Queues.of(tally))
    start = shop, queues, queues.fronts(shelf), jnp.full_like(tally, NONE)
    return layout.loop(0, layout.fold(jnp.add, tally)[0], event, start)[0]
