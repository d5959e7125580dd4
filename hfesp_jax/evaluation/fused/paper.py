"""The paper's shop, a segment at a time. A segment leaves a queue behind each machine of its last stage."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...backend.layout import numbered
from .. import genes, rules, tickets
from ..blocking import Events
from ..decoder import Outcome, has_overtaking, outcome_from, segments
from ..in_order import one_of, release_of, ticket_for, time_at
from ..plant import measures
from ..problem import Problem
from ..tickets import Usage
from .memory import Individual, Queues, first_come


class _Form(NamedTuple):
    """Of a ticket, for `tickets`."""

    row_bits: Array
    machine_bits: int
    time_type: np.dtype


class Tally(NamedTuple):
    """`[machines, 1]`, over all rows."""

    jobs: Array
    busy: Array


def no_tally(problem: Problem) -> Tally:
    return Tally(*(jnp.zeros((problem.shape.offsets[-1], 1), x) for x in (jnp.int32, problem.shape.time_type)))


def tallied(problem: Problem, tally: Tally, words: Array) -> tuple[Tally, Array]:
    """With one more row; and whether that has an ineligible machine."""
    shape, stages = problem.shape, range(problem.shape.stages)
    chosen = [one_of(shape.machines[stage], genes.machine_of(shape, words, stage)) for stage in stages]
    times = [time_at(problem, words, stage) for stage in stages]
    busy = jnp.concatenate([jnp.where(own, time, 0) for own, time in zip(chosen, times, strict=True)])
    return Tally(tally.jobs + jnp.concatenate(chosen), tally.busy + busy), problem.layout.fold(
        jnp.minimum, times
    ) < 0


def decoded(problem: Problem, own: Individual, tally: Tally, decoding: str) -> Outcome:
    line, usages = _Line(problem, own, tally), []
    for stages in segments(problem.shape, decoding):
        usages += (line.blocking if has_overtaking(problem.shape, stages, decoding) else line.in_order)(stages)
    return outcome_from(
        problem, jax.tree.map(lambda *parts: jnp.concatenate(parts), *usages), line.left or None
    )


class _Line:
    def __init__(self, problem: Problem, own: Individual, tally: Tally) -> None:
        self.problem, self.shape, self.layout, self.own = problem, problem.shape, problem.layout, own
        self.form: Any = _Form(own.row_bits, self.shape.machine_bits, self.shape.time_type)
        self.jobs, self.busy = (jnp.split(each, self.shape.offsets[1:-1]) for each in tally)
        self.shelf, self.spare = own.shelves
        self.left: Any = None  # the last segment: its queues, or after the whole line the jobs' measures

    def ticket(self, words: Array, stage: int, time: Array, row: Array) -> Array:
        return ticket_for(self.problem, words, stage, time, row, self.form)

    def each_arrival(self, body: Callable[[Any, Array], Any], state: Any) -> Any:
        """`body(state, ticket)`, in the order of service."""
        if self.left is not None:
            return first_come(self.layout, self.own, self.shelf, self.left, body, state)

        def enter(state: Any, row: Array) -> Any:
            words = self.own.words(row)
            return body(state, self.ticket(words, 0, release_of(self.problem, words), row))

        return self.own.each_row(enter, state)

    def no_exits(self, stage: int) -> Any:
        if stage + 1 < self.shape.stages:
            return Queues.of(self.jobs[stage])
        return measures.first_totals(self.problem.engine, 1) if self.shape.plant else {}

    def leave(self, exits: Any, chosen: Array, ticket: Array, took_no_time: Array) -> Any:
        """Jobs that leave a machine at the same moment must still go by row."""
        if isinstance(exits, Queues):
            return exits.pushed(self.layout, self.spare, chosen, ticket, took_no_time)
        if self.shape.plant is None:
            return exits
        return measures.with_job(
            self.problem.engine, exits, self.job_of(ticket), tickets.ticks_of(self.form, ticket)
        )

    def job_of(self, ticket: Array) -> Array:
        return genes.job_of(self.shape, self.own.words(tickets.row_of(self.form, ticket)))

    def record(self, ticket: Array, ends: list[tuple[Any, Array]]) -> None:
        """Of some stages of the ticket's job."""
        self.own.record(
            lambda: [(self.job_of(ticket) * self.shape.stages + stage, [end]) for stage, end in ends]
        )

    def done_with(self, exits: Any) -> None:
        self.left, self.shelf, self.spare = exits, self.spare, self.shelf

    def in_order(self, stages: range) -> list[Usage]:
        shape, blocking = self.shape, self.shape.blocking[stages.start : stages.stop]

        def serve(state: tuple[list[rules.Machines], Any], ticket: Array) -> tuple[list[rules.Machines], Any]:
            words = self.own.words(row := tickets.row_of(self.form, ticket))
            visits = [
                rules.Visit(
                    one_of(shape.machines[n], genes.machine_of(shape, words, n)),
                    time_at(self.problem, words, n),
                )
                for n in stages
            ]
            ready = tickets.ticks_of(self.form, ticket)
            machines, route = rules.through_stages(self.layout.pick, blocking, state[0], ready, visits)
            self.record(ticket, [(stage, each.end) for stage, each in zip(stages, route, strict=True)])
            onward = self.ticket(words, stages.stop, route[-1].end, row)
            return machines, self.leave(state[1], visits[-1].chosen, onward, visits[-1].time == 0)

        unused = [rules.unused(jnp.zeros((shape.machines[stage], 1), shape.time_type)) for stage in stages]
        machines, exits = self.each_arrival(serve, (unused, self.no_exits(stages[-1])))
        self.done_with(exits)
        return [
            Usage(each.first_start, rules.last_end(each, blocks), self.busy[stage])
            for each, blocks, stage in zip(machines, blocking, stages, strict=True)
        ]

    def blocking(self, stages: range) -> list[Usage]:
        form, first, last = self.form, stages[0], stages[-1]

        def queue_up(queues: Queues, ticket: Array) -> Queues:
            chosen = one_of(self.shape.machines[first], tickets.machine_of(form, ticket))
            return queues.pushed(self.layout, self.spare, chosen, ticket, False)

        self.done_with(self.each_arrival(queue_up, Queues.of(self.jobs[first])))
        events = _Events(self, stages)

        def event(_number: Array, both: tuple[Any, Any]) -> tuple[Any, Any]:
            state, (stage, before, moved, *_) = events.event(both[0], None)
            ends = [tickets.ticks_of(form, each) for each in (before, moved)]
            self.record(moved, [(first + stage, ends[0]), (first + stage + 1, ends[1])])
            chosen = one_of(self.shape.machines[last], tickets.machine_of(form, before))
            # The job before it on that machine ended then too.
            tied = self.layout.pick(chosen, both[0].machines.free_at[-len(chosen) :]) == tickets.time_part(
                form, moved
            )
            leaving = (stage == len(stages) - 2)[0]
            return state, lax.cond(leaving, lambda: self.leave(both[1], chosen, moved, tied), lambda: both[1])

        state, first_starts = events.begin(self.left.head)
        count = self.own.jobs * (len(stages) - 1)
        state, exits = lax.fori_loop(jnp.int32(0), count, event, (state, self.no_exits(last)))
        self.done_with(exits)
        return events.usages(state, first_starts, self.busy[first : last + 1])


class _Events(Events):
    def __init__(self, line: _Line, stages: range) -> None:
        super().__init__(line.problem, stages, line.form)
        self.line, self.stages = line, stages

    def admit(self, machine: Array, head: Array, free_at: Array) -> tuple[Array, Array]:
        line, tails = self.line, self.line.left.tail
        waiting = head < (tails if head.ndim > 1 else self.layout.pick(machine == numbered(len(tails)), tails))
        arrival = line.shelf.get(jnp.where(waiting, head, 0))
        words, first = line.own.words(row := tickets.row_of(self.shape, arrival)), self.stages[0]
        step = line.ticket(words, first + 1, time_at(line.problem, words, first), row)
        start, ticket = rules.timing(tickets.time_part(self.shape, arrival), free_at, step)
        return jnp.where(waiting, start, self.never), jnp.where(waiting, ticket, self.empty)

    def step(self, stage: Array, row: Array, machine: Array) -> Array:
        line, shape, words = self.line, self.line.shape, self.line.own.words(row)
        column = shape.offsets[self.stages[0]] + machine
        time = self.layout.take(line.problem.times, genes.job_of(shape, words) * shape.offsets[-1] + column)
        steps = jnp.stack([line.ticket(words, each + 1, time, row) for each in self.stages[1:]])
        return self.layout.pick(one_of(len(steps), stage), steps)
