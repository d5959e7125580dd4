"""One thread's decoder for the paper's shop, which takes a segment of the line at a time.

A segment leaves a queue of event keys behind each machine of its last stage, and the next segment merges those.
`kernel.py` calls `no_tally`, `tallied` and `decoded`, which `plant.py` has too.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...backend.layout import State, numbered
from .. import genes
from ..decoder import Outcome, Totals, has_overtaking, outcome_from, segments
from ..paper import event_keys, rules
from ..paper.blocking import Events, EventState
from ..paper.event_keys import Usage
from ..paper.in_order import key_for, one_of, release_of, time_at
from ..plant import measures
from ..problem import Problem
from .memory import Individual, Queues, first_come


class _KeyFormat(NamedTuple):
    """The widths of an event key's fields. That of the position is traced, like the number of jobs."""

    position_bits: Array
    machine_bits: int
    time_type: np.dtype


# Where jobs go that leave a segment: into queues for the next one or, after the last, into the totals.
_Exits = Queues | Totals


class Tally(NamedTuple):
    """What is counted for each machine while the chromosome is read. Both fields are `[machines, 1]`."""

    jobs: Array
    busy: Array  # the sum of their processing times


def no_tally(problem: Problem) -> Tally:
    """The tally before any job has been read."""
    size = problem.shape.offsets[-1], 1
    return Tally(jnp.zeros(size, jnp.int32), jnp.zeros(size, problem.shape.time_type))


def tallied(problem: Problem, tally: Tally, words: Array) -> tuple[Tally, Array]:
    """The tally with the job in `words` counted, and whether any of that job's machines is ineligible."""
    shape, stages = problem.shape, range(problem.shape.stages)
    chosen = [one_of(shape.machines[stage], genes.machine_of(shape, words, stage)) for stage in stages]
    times = [time_at(problem, words, stage) for stage in stages]
    busy = jnp.concatenate([jnp.where(mask, time, 0) for mask, time in zip(chosen, times, strict=True)])
    tally = Tally(tally.jobs + jnp.concatenate(chosen), tally.busy + busy)
    return tally, problem.layout.fold(jnp.minimum, times) < 0


def decoded(problem: Problem, individual: Individual, tally: Tally, decoding: str) -> Outcome:
    """Decodes the thread's chromosome, which is known to be valid."""
    line, usages = _Line(problem, individual, tally), []
    for stages in segments(problem.shape, decoding):
        serve = line.blocking if has_overtaking(problem.shape, stages, decoding) else line.in_order
        usages += serve(stages)
    usage = jax.tree.map(lambda *parts: jnp.concatenate(parts), *usages)
    return outcome_from(problem, usage, line.totals or None)


class _Line:
    """Traces the segments in turn, and carries the jobs from each one to the next."""

    def __init__(self, problem: Problem, individual: Individual, tally: Tally) -> None:
        self.problem, self.shape, self.layout = problem, problem.shape, problem.layout
        self.individual = individual
        self.key_format = _KeyFormat(individual.position_bits, self.shape.machine_bits, self.shape.time_type)
        self.jobs, self.busy = (jnp.split(counts, self.shape.offsets[1:-1]) for counts in tally)  # by stage
        self.reading, self.filling = individual.buffers
        self.queues: Queues | None = None  # the waiting jobs, in `reading`; None at the start of the line
        self.totals: Totals = {}  # the measures of the jobs after the whole line, if any is needed

    def key(self, words: Array, stage: int, time: Array, position: Array) -> Array:
        """The event key of the job in `words`, which is bound for `stage`."""
        return key_for(self.problem, words, stage, time, position, self.key_format)

    def each_arrival(self, body: Callable[[State, Array], State], state: State) -> State:
        """`state = body(state, key)` for each job that comes to the next segment, in the order of service."""
        if self.queues is not None:
            return first_come(self.layout, self.individual, self.reading, self.queues, body, state)

        def enter(state: State, position: Array) -> State:
            words = self.individual.words(position)
            return body(state, self.key(words, 0, release_of(self.problem, words), position))

        return self.individual.each_position(enter, state)

    def no_exits(self, stage: int) -> _Exits:
        """The exits of a segment that ends with this stage, before any job has left it."""
        if stage + 1 < self.shape.stages:
            return Queues.of(self.jobs[stage])
        return measures.first_totals(self.problem.engine, 1) if self.shape.plant else {}

    def leave(self, exits: _Exits, chosen: Array, key: Array, may_be_tied: Array) -> _Exits:
        """The exits after a job has left the `chosen` machine of the segment's last stage.

        Jobs that leave a machine at the same moment must still go on by position, so such a job may overtake.
        """
        if isinstance(exits, Queues):
            return exits.pushed(self.layout, self.filling, chosen, key, may_be_tied)
        if self.shape.plant is None:
            return exits
        return measures.with_job(
            self.problem.engine, exits, self.job_of(key), event_keys.ticks_of(self.key_format, key)
        )

    def job_of(self, key: Array) -> Array:
        """The number of the job that an event key stands for."""
        return genes.job_of(self.shape, self.individual.words(event_keys.position_of(self.key_format, key)))

    def record(self, key: Array, ends: Sequence[tuple[Array | int, Array]]) -> None:
        """Records some ends of the key's job, each of which comes with its stage."""
        self.individual.record(
            lambda: [(self.job_of(key) * self.shape.stages + stage, [end]) for stage, end in ends]
        )

    def hand_on(self, exits: _Exits) -> None:
        """Makes what has just been filled the next thing to read."""
        self.reading, self.filling = self.filling, self.reading
        if isinstance(exits, Queues):
            self.queues = exits
        else:
            self.totals = exits

    def in_order(self, stages: range) -> list[Usage]:
        """Decodes a segment in which no job overtakes another."""
        shape, blocking = self.shape, self.shape.blocking[stages.start : stages.stop]

        def serve(
            state: tuple[list[rules.Machines], _Exits], key: Array
        ) -> tuple[list[rules.Machines], _Exits]:
            machines, exits = state
            position = event_keys.position_of(self.key_format, key)
            words, visits = self.individual.words(position), []
            for stage in stages:
                chosen = one_of(shape.machines[stage], genes.machine_of(shape, words, stage))
                visits.append(rules.Visit(chosen, time_at(self.problem, words, stage)))
            ready = event_keys.ticks_of(self.key_format, key)
            machines, route = rules.through_stages(self.layout.pick, blocking, machines, ready, visits)
            self.record(key, [(stage, operation.end) for stage, operation in zip(stages, route, strict=True)])
            exit_key = self.key(words, stages.stop, route[-1].end, position)
            return machines, self.leave(exits, visits[-1].chosen, exit_key, visits[-1].time == 0)

        unused = [rules.unused(jnp.zeros((shape.machines[stage], 1), shape.time_type)) for stage in stages]
        by_stage, exits = self.each_arrival(serve, (unused, self.no_exits(stages[-1])))
        self.hand_on(exits)
        return [
            Usage(machines.first_start, rules.last_end(machines, blocks), self.busy[stage])
            for machines, blocks, stage in zip(by_stage, blocking, stages, strict=True)
        ]

    def blocking(self, stages: range) -> list[Usage]:
        """Decodes a segment by events, after dealing the jobs into a queue for each of its first machines."""
        key_format, first, last = self.key_format, stages[0], stages[-1]

        def queue_up(queues: Queues, key: Array) -> Queues:
            chosen = one_of(self.shape.machines[first], event_keys.machine_of(key_format, key))
            return queues.pushed(self.layout, self.filling, chosen, key, may_overtake=False)

        queues = self.each_arrival(queue_up, Queues.of(self.jobs[first]))
        self.hand_on(queues)
        events = _Events(self, stages, queues)

        def event(_number: Array, carry: tuple[EventState, _Exits]) -> tuple[EventState, _Exits]:
            state, exits = carry
            next_state, (stage, before, moved, *_) = events.event(state, None)
            end, next_end = (event_keys.ticks_of(key_format, key) for key in (before, moved))
            self.record(moved, [(first + stage, end), (first + stage + 1, next_end)])
            # The rest matters only if the job has moved to the segment's last stage.
            chosen = one_of(self.shape.machines[last], event_keys.machine_of(key_format, before))
            previous_end = self.layout.pick(chosen, state.machines.free_at[-len(chosen) :])
            is_tied = previous_end == event_keys.time_part(key_format, moved)
            is_leaving = (stage == len(stages) - 2)[0]
            return next_state, lax.cond(
                is_leaving, lambda: self.leave(exits, chosen, moved, is_tied), lambda: exits
            )

        state, first_starts = events.begin(queues.head)
        count = self.individual.jobs * (len(stages) - 1)
        state, exits = lax.fori_loop(jnp.int32(0), count, event, (state, self.no_exits(last)))
        self.hand_on(exits)
        return events.usages(state, first_starts, self.busy[first : last + 1])


class _Events(Events):
    """The events of one thread, which looks up each step when it needs it."""

    def __init__(self, line: _Line, stages: range, queues: Queues) -> None:
        super().__init__(line.problem, stages, line.key_format)
        self.line, self.stages, self.tails = line, stages, queues.tail

    def admit(self, machine: Array, head: Array, free_at: Array) -> tuple[Array, Array]:
        """Starts the next job of a first-stage machine's queue; see `Events.admit`."""
        line, first = self.line, self.stages[0]
        # `begin` asks for all machines at once, and an event for one.
        tail = (
            self.tails if head.ndim > 1 else self.layout.pick(machine == numbered(len(self.tails)), self.tails)
        )
        waiting = head < tail
        arrival = line.reading.get(jnp.where(waiting, head, 0))
        position = event_keys.position_of(self.key_format, arrival)
        words = line.individual.words(position)
        step = line.key(words, first + 1, time_at(line.problem, words, first), position)
        start, key = rules.timing(event_keys.time_part(self.key_format, arrival), free_at, step)
        return jnp.where(waiting, start, self.never), jnp.where(waiting, key, self.empty)

    def step(self, stage: Array, position: Array, machine: Array) -> Array:
        """Looks up the job's time on `machine`, and packs it as a step; see `Events.step`."""
        line, shape, words = self.line, self.line.shape, self.line.individual.words(position)
        column = shape.offsets[self.stages[0]] + machine
        time = self.layout.take(line.problem.times, genes.job_of(shape, words) * shape.offsets[-1] + column)
        # The stage is traced, and each one's next machine lies in another bit field, so all are tried.
        steps = jnp.stack([line.key(words, target + 1, time, position) for target in self.stages[1:]])
        return self.layout.pick(one_of(len(steps), stage), steps)
