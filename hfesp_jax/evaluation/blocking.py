"""The event simulation of stages joined by blocking.

Every machine but the last stage's holds at most one job. An event takes, of the held jobs whose next
machine is not held, the one that ended first, and moves it on. If that empties a machine of the first
stage, the machine takes the next job of its queue. So there are exactly `jobs * (stages - 1)` events.
Machines are numbered from the segment's first, and times stay in a ticket's top bits.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..backend import bits
from ..backend.layout import numbered
from ..backend.sorting import sort_lanes
from . import genes, rules, tickets
from .in_order import Passage, Starts, release_of, row_numbers, ticket_for, time_at
from .problem import Problem
from .rules import Machines
from .tickets import Usage


class _State(NamedTuple):
    ticket: Array  # [all but the last stage's machines, lanes]; an empty one adds the sign bit to its last
    machines: Machines  # all but the first stage's
    head: Array  # [first stage's machines, lanes], places in the queue
    held: list[list[Array]]  # for each inner stage, the set of its machines that hold a job


class Move(NamedTuple):
    """What an event did, in each lane."""

    stage: Array  # that the job left, counted from the segment's first
    before: Array  # its ticket there
    moved: Array  # and at the next stage
    started: Array  # as in `Starts`: its operation at the next stage
    admitted: Array  # likewise, that of the job that took its place at the first stage; negative if none did


class Events:
    """A subclass keeps the first stage's queues, and knows the times. `shape` tells the form of a ticket."""

    def __init__(self, problem: Problem, stages: range, shape: Any):
        self.shape, self.layout, offsets = shape, problem.layout, problem.shape.offsets
        self.counts = [problem.shape.machines[stage] for stage in stages]
        self.offsets = [offsets[stage] - offsets[stages[0]] for stage in [*stages, stages.stop]]
        self.never = rules.never(shape.time_type)
        self.empty = ~self.never

    def admit(self, machine: Array, head: Array, free_at: Array) -> tuple[Array, Array]:
        """The start and the ticket of the job at `head`; `never` and `empty` if it is not this machine's."""
        raise NotImplementedError

    def step(self, stage: Array, row: Array, machine: Array) -> Array:
        """Of the job in that row on `machine`, which is at the stage after `stage`."""
        raise NotImplementedError

    def begin(self, head: Array) -> tuple[_State, Array]:
        """From where each queue starts. Also gives the first stage's first starts."""
        time_type = self.shape.time_type
        start, ticket = self.admit(numbered(self.counts[0]), head, jnp.zeros((), time_type))
        zeros = jnp.zeros((self.offsets[-1] - self.counts[0], head.shape[1]), time_type)
        state = _State(
            ticket=jnp.concatenate([ticket, zeros[self.counts[-1] :] | self.empty]),
            machines=rules.unused(zeros),
            head=head + 1,
            held=[bits.empty(count, head.shape[1]) for count in self.counts[1:-1]],
        )
        return state, start

    def first_movable(self, state: _State) -> Array:
        unsigned = np.dtype(f"u{self.shape.time_type.itemsize}")  # empty machines then sort last
        best = []
        for stage, (low, high) in enumerate(pairwise(self.offsets[:-1])):
            ticket = state.ticket[low:high]
            if stage < len(state.held):
                wanted = tickets.machine_of(self.shape, ticket)
                ticket |= bits.sign_if_set(state.held[stage], wanted).astype(ticket.dtype)
            best.append(self.layout.fold(jnp.minimum, ticket.astype(unsigned)))
        return reduce(jnp.minimum, best).astype(self.shape.time_type)

    def event(self, state: _State, _: None) -> tuple[_State, Move]:
        shape, layout = self.shape, self.layout
        holders = numbered(self.offsets[-2])
        targets = numbered(self.offsets[-1] - self.counts[0], self.counts[0])

        ticket = self.first_movable(state)
        source = layout.pick(state.ticket == ticket, holders)
        passed = [source >= offset for offset in self.offsets[1:-2]]
        stage = sum((each.astype(jnp.int32) for each in passed), jnp.zeros_like(source))
        skipped = sum(jnp.where(each, count, 0) for each, count in zip(passed, self.counts[1:], strict=False))
        target = (self.counts[0] + skipped + tickets.machine_of(shape, ticket)).astype(jnp.int32)
        step = self.step(stage, tickets.row_of(shape, ticket), target)
        free_at = layout.pick(target == targets, state.machines.free_at)
        start, moved = rules.timing(tickets.time_part(shape, ticket), free_at, step)
        onward = rules.Timing(start, tickets.time_part(shape, moved))

        refilled = source == holders[: self.counts[0]]
        entry, admitted = self.admit(source, layout.pick(refilled, state.head), rules.frees_blocked(onward))
        is_refilled = (source < self.counts[0]) & (admitted >= 0)
        left_behind = jnp.where(is_refilled, admitted, ticket | self.empty)

        new_tickets = jnp.where(source == holders, left_behind, state.ticket)
        machines = rules.occupied(state.machines, target == targets, onward)
        if state.held:
            new_tickets = jnp.where(target == holders, moved, new_tickets)
            machines = rules.vacated(machines, source == targets, onward)
        after = _State(
            new_tickets,
            machines,
            state.head + refilled,
            [
                _flipped_within(_flipped_within(words, source, *ends), target, *ends)
                for words, ends in zip(state.held, pairwise(self.offsets[1:-1]), strict=True)
            ],
        )
        started = start | ticket - tickets.time_part(shape, ticket)
        return after, Move(stage, ticket, moved, started, self.entered(entry, admitted, source, is_refilled))

    def entered(self, start: Array, ticket: Array, machine: Array, is_real: Array) -> Array:
        """What `admit` gave, as a ticket for `Starts`; or -1."""
        label = tickets.make(self.shape, jnp.zeros_like(start), tickets.row_of(self.shape, ticket), machine)
        return jnp.where(is_real, start | label, -1)

    def usages(self, state: _State, first_starts: Array, busy: Sequence[Array]) -> list[Usage]:
        """For each stage, after the last event."""
        first_start = jnp.concatenate([first_starts, state.machines.first_start])
        # A blocking machine's last ticket holds its last end.
        last_stage = rules.last_end(state.machines, blocks=False)[-self.counts[-1] :]
        last_end = jnp.concatenate([state.ticket & self.never, last_stage])
        return [
            Usage(
                tickets.ticks_of(self.shape, first_start[low:high]),
                tickets.ticks_of(self.shape, last_end[low:high]),
                own,
            )
            for (low, high), own in zip(pairwise(self.offsets), busy, strict=True)
        ]


class _Tile(Events):
    def __init__(self, problem: Problem, stages: range, words: Array, arrivals: Array | None):
        super().__init__(problem, stages, shape := problem.shape)
        self.jobs = problem.jobs
        self.machine_shift = np.iinfo(shape.time_type).bits - 1 - shape.machine_bits

        self.busy, steps = zip(*(_busy_and_steps(problem, words, stage) for stage in stages), strict=True)
        self.first_steps, self.later_steps = steps[0], jnp.concatenate(steps[1:])
        self.in_row_order = arrivals is None
        if arrivals is None:
            by_word = words.swapaxes(0, 1)
            arrivals = ticket_for(problem, by_word, 0, release_of(problem, by_word), numbered(shape.jobs))

        # One sort lays the first stage's queues end to end, each in its order of service.
        self.arrivals = arrivals
        machine = tickets.machine_of(shape, arrivals).astype(shape.time_type)
        place = numbered(shape.jobs) if self.in_row_order else arrivals >> shape.machine_bits
        self.queue = sort_lanes(self.layout, machine << self.machine_shift | place, self.jobs)

    def admit(self, machine: Array, head: Array, free_at: Array) -> tuple[Array, Array]:
        shape, layout = self.shape, self.layout
        entry = layout.take_rows(self.queue, jnp.minimum(head, shape.jobs - 1))
        waiting = (head < self.jobs) & (entry >> self.machine_shift == machine)
        arrival = (entry << shape.machine_bits) & self.never
        row = tickets.row_of(shape, arrival)
        if self.in_row_order:
            arrival = layout.take_rows(self.arrivals, row)
        step = layout.take_rows(self.first_steps, row)
        start, ticket = rules.timing(tickets.time_part(shape, arrival), free_at, step)
        return jnp.where(waiting, start, self.never), jnp.where(waiting, ticket, self.empty)

    def step(self, stage: Array, row: Array, machine: Array) -> Array:
        return self.layout.take_rows(self.later_steps, stage * self.shape.jobs + row)

    def heads(self) -> Array:
        def earlier_queues(entry: Array) -> Array:
            return (entry >> self.machine_shift < numbered(self.counts[0])).astype(jnp.int32)

        return self.layout.total(jnp.add, earlier_queues, self.queue, self.jobs)


def _busy_and_steps(problem: Problem, words: Array, stage: int) -> tuple[Array, Array]:
    """Neither depends on the order of events, so both stay out of the event loop."""
    shape = problem.shape

    def visit(entry: tuple[Array, Array]) -> tuple[Array, Array]:
        own_words, row = entry
        time = time_at(problem, own_words, stage)
        here = genes.machine_of(shape, own_words, stage) == numbered(shape.machines[stage])
        return jnp.where(here, time, 0), ticket_for(problem, own_words, stage + 1, time, row)

    return problem.layout.tally(tickets.add_time, visit, (words, row_numbers(problem)), problem.jobs)


def _flipped_within(held: list[Array], machine: Array, low: int, high: int) -> list[Array]:
    """If `machine` is one of the stage that has those from `low` to before `high`."""
    return bits.flipped(held, machine - low, (machine >= low) & (machine < high))


def serve_blocking(problem: Problem, stages: range, words: Array, arrivals: Array | None) -> Passage:
    """Decode `stages`, of which all but the last block. `arrivals[jobs, lanes]` may be in any order;
    None stands for the start of the line, which serves in row order.
    """
    shape, layout = problem.shape, problem.layout
    segment = _Tile(problem, stages, words, arrivals)
    first_state, first_starts = segment.begin(segment.heads())
    most_events, events = (jobs * (len(stages) - 1) for jobs in (shape.jobs, problem.jobs))
    state, moves = layout.scan(segment.event, first_state, length=most_events, used=events)
    is_event = numbered(most_events) < events

    exits = moves.moved
    if len(stages) > 2:
        lanes = exits.shape[1]
        place, size = (
            tickets.row_of(shape, exits) * lanes + jnp.arange(lanes, dtype=jnp.int32),
            shape.jobs * lanes,
        )
        is_exit = is_event & (moves.stage == len(stages) - 2)
        exits = layout.put(exits, jnp.where(is_exit, place, size), size).reshape(shape.jobs, lanes)

    first_tickets = first_state.ticket[: len(first_starts)]
    first_jobs = segment.entered(first_starts, first_tickets, numbered(len(first_starts)), first_tickets >= 0)
    starts = [
        Starts(first_jobs, stages.start, first_jobs >= 0),
        Starts(moves.admitted, stages.start, is_event & (moves.admitted >= 0)),
        Starts(moves.started, stages.start + moves.stage + 1, is_event),
    ]
    return Passage(segment.usages(state, first_starts, segment.busy), exits, starts)
