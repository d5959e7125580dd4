"""One thread's decoder for a plant.

It places a job at a time in the order of the sequence, or else an operation at a time, first come, first
served. `kernel.py` calls `no_tally`, `tallied` and `decoded`, which `paper.py` has too.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ...backend.layout import numbered
from .. import genes
from ..decoder import Outcome, plant_outcome
from ..paper.rules import never
from ..plant import chromosomes, place
from ..plant.line import BARRED, SKIPPED
from ..plant.recording import LoadMeter, Recorder, Records
from ..plant.rules.buffers import waiting
from ..plant.shop import NONE, Plant, Shop
from ..problem import Problem
from .memory import Individual, Queues, when


@dataclass(frozen=True)
class _ThreadRecorder(Recorder):
    """Writes the timetable straight to the kernel's output, if one is wanted."""

    individual: Individual = field(compare=False)

    def start(self, plant: Plant, shop: Shop) -> Shop:
        """Adds no state to the shop, since the records are in the kernel's output."""
        return shop

    def noted(self, plant: Plant, shop: Shop, operation: Array, times: dict[str, Array]) -> Shop:
        """Writes some times of the operation with that number, unless it is `NONE`."""

        def write() -> None:
            for name, time in times.items():
                self.individual.records.set(
                    operation * len(Records._fields) + Records._fields.index(name), time
                )

        when(self.individual.recording & (operation != NONE), write)
        return shop


class _Choice(NamedTuple):
    """What a job's genes choose at one stage."""

    stage: Array
    machine: Array  # numbered through all stages; `NONE` if the job skips the stage
    barred: Array  # whether the job may not use the chosen mode


def _choice_at(problem: Problem, words: Array, stage: Array) -> _Choice:
    """Reads the choice at one stage from a job's genes, `words[word, 1]`."""
    plant, choice = problem.engine, chromosomes.choice_in(problem.shape, words, stage)
    mode = plant.modes_of(stage)[0] + choice
    time = plant.at(plant.line.times, genes.job_of(problem.shape, words) * plant.line.modes + mode)
    machine = jnp.where(time == SKIPPED, NONE, place.machine_for(plant, stage, choice))
    return _Choice(stage, machine, barred=time == BARRED)


def no_tally(problem: Problem) -> Array:
    """The tally is the number of jobs on each machine, `[machines, 1]`, which sizes its queue."""
    return jnp.zeros((problem.engine.shape.machines, 1), jnp.int32)


def tallied(problem: Problem, tally: Array, words: Array) -> tuple[Array, Array]:
    """The tally with the job in `words` counted, and whether any of that job's machines is ineligible."""

    def count(stage: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        counts, any_barred = state
        choice = _choice_at(problem, words, stage)
        return counts + (numbered(len(tally)) == choice.machine), any_barred | choice.barred

    return problem.layout.loop(0, problem.shape.stages, count, (tally, jnp.zeros(1, bool)))


def decoded(problem: Problem, individual: Individual, tally: Array, decoding: str) -> Outcome:
    """Decodes the thread's chromosome, which is known to be valid."""
    plant, shape = problem.engine.with_rules(LoadMeter(), _ThreadRecorder(individual)), problem.shape
    shop = place.empty_shop(plant, 1)
    if shape.overtakes(decoding):
        shop = _first_come(problem, plant, individual, tally, shop)
    else:
        shop = individual.each_position(
            lambda shop, position: chromosomes.with_job(plant, shape, shop, individual.words(position)), shop
        )
    return plant_outcome(problem, place.finished(plant, shop))


def _next_visit(problem: Problem, words: Array, after: Array | int) -> tuple[Array, Array]:
    """The first stage beyond `after` that the job visits, and its machine there. With none, that is `NONE`."""

    def look_further(visit: tuple[Array, Array]) -> tuple[Array, Array]:
        stage, _ = visit
        choice = _choice_at(problem, words, stage + 1)
        return choice.stage, choice.machine

    def none_yet(visit: tuple[Array, Array]) -> Array:
        stage, machine = visit
        return (machine[0] == NONE) & (stage + 1 < problem.shape.stages)

    return lax.while_loop(none_yet, look_further, (jnp.int32(after), jnp.full(1, NONE, jnp.int32)))


def _first_come(problem: Problem, plant: Plant, individual: Individual, tally: Array, shop: Shop) -> Shop:
    """Places an operation at a time, first come, first served.

    Each machine has a queue of the jobs that need it next. An event serves the least key that waits for a
    machine which no job blocks.
    """
    shape, layout, buffer = problem.shape, problem.layout, individual.buffers[0]
    keys, machines = chromosomes.Keys(plant, individual.position_bits), numbered(len(tally))
    is_at_or_after = machines[:, 0] >= plant.line.first_machine[:, None]  # [stages, machines]
    stage_of = layout.fold(jnp.add, is_at_or_after.astype(jnp.int32)) - 1  # of each machine

    def enter(queues: Queues, position: Array) -> Queues:
        words = individual.words(position)
        stage, machine = _next_visit(problem, words, NONE)
        key = keys.made(position, stage, plant.at(plant.line.release, genes.job_of(shape, words)))
        return queues.pushed(layout, buffer, machines == machine, key, (stage > 0)[None])

    def event(_: Array, state: tuple[Shop, Queues, Array, Array]) -> tuple[Shop, Queues, Array, Array]:
        # For each machine, `blocker` has the position of the job that blocks it, or `NONE`.
        shop, queues, fronts, blocker = state
        key = layout.fold(jnp.minimum, jnp.where(blocker == NONE, fronts, never(shape.time_type)))
        position = keys.position(key)
        words, chosen = individual.words(position), fronts == key
        queues, fronts = queues.popped(layout, buffer, chosen, fronts)
        stage = layout.pick(chosen, stage_of[:, None])[0]

        # A waiting job is only a key, so its state is put together again. It matters where it comes from only
        # if it still blocks that machine.
        job = place.released(plant, genes.job_of(shape, words))
        job = job._replace(
            ready=jnp.where(stage == 0, job.ready, keys.ready(key)),
            stage=layout.fold(jnp.maximum, jnp.where(blocker == position, stage_of[:, None], NONE)),
            machine=layout.fold(jnp.maximum, jnp.where(blocker == position, machines, NONE)),
        )
        shop, job = place.place(plant, shop, job, chromosomes.asker(plant, shape, words), (stage, stage + 1))

        # The job joins the queue of its next machine, or else it is complete.
        onward_stage, onward = _next_visit(problem, words, stage)
        shop, job = waiting(plant, shop, job, onward != NONE)
        onward_key, needed = keys.made(position, onward_stage, job.ready), machines == onward
        queues, totals = lax.cond(
            onward[0] == NONE,
            lambda: (queues, place.completed(plant, shop, job).totals),
            lambda: (queues.pushed(layout, buffer, needed, onward_key, True), shop.totals),
        )
        blocker = jnp.where(machines == job.machine, position, jnp.where(blocker == position, NONE, blocker))
        fronts = jnp.where(needed, jnp.minimum(fronts, onward_key), fronts)
        return shop._replace(totals=totals), queues, fronts, blocker

    queues = individual.each_position(enter, Queues.of(tally))
    start = shop, queues, queues.fronts(buffer), jnp.full_like(tally, NONE)
    return layout.loop(0, layout.fold(jnp.add, tally)[0], event, start)[0]
