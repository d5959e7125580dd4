"""The event simulation of a *segment*: consecutive stages of the paper's shop that are joined by blocking.

Every machine but those of the last stage holds at most one job. An event looks at the held jobs whose next
machine holds none, takes the one that ended first, and moves it on. If that empties a machine of the first
stage, the machine takes the next job of its queue. So every lane has exactly `jobs * (stages - 1)` events, and
all lanes can take the same instructions.

Jobs are *event keys*, which pack a time, a position and a machine into one integer. A *step* is such a key with
a processing time for its time; see `event_keys.py`. Times stay in a key's top bits, which spares shifting them.
Machines are numbered from the segment's first.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...backend import bits
from ...backend.layout import numbered
from ...backend.sorting import sort_lanes
from .. import genes
from ..problem import Problem
from . import event_keys, rules
from .event_keys import KeyFormat, Usage
from .in_order import Passage, Starts, all_positions, key_for, release_of, time_at
from .rules import Machines


class EventState(NamedTuple):
    """A segment between two events."""

    # The key of the job that each machine holds, `[machines, lanes]` without the last stage. An empty machine
    # keeps its last job's key, with the sign bit set.
    key: Array
    machines: Machines  # without the first stage
    head: Array  # [first stage's machines, lanes], the index of the next job in each one's queue
    held: list[list[Array]]  # for each inner stage, a bit set of its machines that hold a job


class Move(NamedTuple):
    """What an event did, in each lane."""

    stage: Array  # the one that the job left, counted from the segment's first
    before: Array  # the job's key at that stage
    moved: Array  # its key at the next stage
    started: Array  # its start at the next stage, as a key for `Starts`
    admitted: Array  # likewise for the job that took its machine at the first stage; negative if none did


class Events:
    """The events of a segment. A subclass keeps the first stage's queues and looks up processing times."""

    def __init__(self, problem: Problem, stages: range, key_format: KeyFormat):
        self.key_format, self.layout, offsets = key_format, problem.layout, problem.shape.offsets
        self.counts = [problem.shape.machines[stage] for stage in stages]
        self.offsets = [offsets[stage] - offsets[stages[0]] for stage in [*stages, stages.stop]]
        self.never = rules.never(key_format.time_type)
        self.empty = ~self.never  # the sign bit alone

    def admit(self, machine: Array, head: Array, free_at: Array) -> tuple[Array, Array]:
        """Starts the job at `head` of the queue on a machine of the first stage, and gives its start and key.

        If that machine's queue has run out, they are `never` and `empty`.
        """
        raise NotImplementedError

    def step(self, stage: Array, position: Array, machine: Array) -> Array:
        """The step of the job at that position on `machine`, which belongs to the stage after `stage`."""
        raise NotImplementedError

    def begin(self, head: Array) -> tuple[EventState, Array]:
        """The state before the first event, and the first starts at the first stage.

        `head` says where each queue begins. Each machine of the first stage takes its first job.
        """
        time_type = self.key_format.time_type
        start, key = self.admit(numbered(self.counts[0]), head, jnp.zeros((), time_type))
        zeros = jnp.zeros((self.offsets[-1] - self.counts[0], head.shape[1]), time_type)
        state = EventState(
            key=jnp.concatenate([key, zeros[self.counts[-1] :] | self.empty]),
            machines=rules.unused(zeros),
            head=head + 1,
            held=[bits.empty(count, head.shape[1]) for count in self.counts[1:-1]],
        )
        return state, start

    def first_movable(self, state: EventState) -> Array:
        """The least key among the held jobs whose next machine holds no job."""
        unsigned = np.dtype(f"u{self.key_format.time_type.itemsize}")  # keys with the sign bit then sort last
        least_by_stage = []
        for stage, (low, high) in enumerate(pairwise(self.offsets[:-1])):
            key = state.key[low:high]
            if stage < len(state.held):
                wanted = event_keys.machine_of(self.key_format, key)
                key |= bits.sign_if_set(state.held[stage], wanted).astype(key.dtype)
            least_by_stage.append(self.layout.fold(jnp.minimum, key.astype(unsigned)))
        return reduce(jnp.minimum, least_by_stage).astype(self.key_format.time_type)

    def event(self, state: EventState, _: None) -> tuple[EventState, Move]:
        """Moves one job on in each lane, from the machine `source` to the machine `target`."""
        key_format, layout, first_count = self.key_format, self.layout, self.counts[0]
        holders = numbered(self.offsets[-2])  # the machines of all stages but the last
        receivers = numbered(self.offsets[-1] - first_count, first_count)  # and of all but the first

        # Find the job, its stage and its next machine.
        key = self.first_movable(state)
        source = layout.pick(state.key == key, holders)
        has_reached = [source >= offset for offset in self.offsets[1:-2]]  # each inner stage
        stage = sum((reached.astype(jnp.int32) for reached in has_reached), jnp.zeros_like(source))
        inner_machines_passed = sum(
            jnp.where(reached, count, 0) for reached, count in zip(has_reached, self.counts[1:], strict=False)
        )
        first_of_next_stage = first_count + inner_machines_passed
        target = (first_of_next_stage + event_keys.machine_of(key_format, key)).astype(jnp.int32)

        # Time its next operation.
        step = self.step(stage, event_keys.position_of(key_format, key), target)
        free_at = layout.pick(target == receivers, state.machines.free_at)
        start, moved = rules.timing(event_keys.time_part(key_format, key), free_at, step)
        onward = rules.Timing(start, event_keys.time_part(key_format, moved))

        # If it has left the first stage, the next job of that machine's queue starts.
        advances = source == holders[:first_count]
        admitted_start, admitted = self.admit(
            source, layout.pick(advances, state.head), rules.frees_blocked(onward)
        )
        is_refilled = (source < first_count) & (admitted >= 0)
        left_behind = jnp.where(is_refilled, admitted, key | self.empty)

        keys = jnp.where(source == holders, left_behind, state.key)
        machines = rules.occupied(state.machines, target == receivers, onward)
        if state.held:  # only with inner stages can a machine both receive and hold a job
            keys = jnp.where(target == holders, moved, keys)
            machines = rules.vacated(machines, source == receivers, onward)
        head = state.head + advances
        held = [
            _flipped_within(_flipped_within(bit_set, source, low, high), target, low, high)
            for bit_set, (low, high) in zip(state.held, pairwise(self.offsets[1:-1]), strict=True)
        ]
        started = start | (key - event_keys.time_part(key_format, key))
        move = Move(stage, key, moved, started, self.entered(admitted_start, admitted, source, is_refilled))
        return EventState(keys, machines, head, held), move

    def entered(self, start: Array, key: Array, machine: Array, is_real: Array) -> Array:
        """The start and key that `admit` gave, as a key for `Starts`. It is -1 where no job was admitted."""
        no_time, position = jnp.zeros_like(start), event_keys.position_of(self.key_format, key)
        label = event_keys.make(self.key_format, no_time, position, machine)
        return jnp.where(is_real, start | label, -1)

    def usages(self, state: EventState, first_starts: Array, busy: Sequence[Array]) -> list[Usage]:
        """The usage of each stage's machines, from the state after the last event."""
        first_start = jnp.concatenate([first_starts, state.machines.first_start])
        # A blocking machine's last key holds its last end.
        last_stage = rules.last_end(state.machines, blocks=False)[-self.counts[-1] :]
        last_end = jnp.concatenate([state.key & self.never, last_stage])
        return [
            Usage(
                event_keys.ticks_of(self.key_format, first_start[low:high]),
                event_keys.ticks_of(self.key_format, last_end[low:high]),
                stage_busy,
            )
            for (low, high), stage_busy in zip(pairwise(self.offsets), busy, strict=True)
        ]


class _Tile(Events):
    """The events of a whole tile of lanes, whose first-stage queues lie end to end in one sorted array."""

    def __init__(self, problem: Problem, stages: range, words: Array, arrivals: Array | None):
        super().__init__(problem, stages, shape := problem.shape)
        self.shape, self.jobs = shape, problem.jobs
        self.machine_shift = np.iinfo(shape.time_type).bits - 1 - shape.machine_bits

        self.busy, steps = zip(*(_busy_and_steps(problem, words, stage) for stage in stages), strict=True)
        self.first_steps, self.later_steps = steps[0], jnp.concatenate(steps[1:])
        self.starts_the_line = arrivals is None
        if arrivals is None:
            by_word = words.swapaxes(0, 1)
            arrivals = key_for(problem, by_word, 0, release_of(problem, by_word), numbered(shape.jobs))

        # An entry of the queue has the machine in its top bits, and below that the job's rank: its position at
        # the start of the line, and elsewhere its time and position. So one sort orders all the queues.
        self.arrivals = arrivals
        machine = event_keys.machine_of(shape, arrivals).astype(shape.time_type)
        rank = numbered(shape.jobs) if self.starts_the_line else arrivals >> shape.machine_bits
        self.queue = sort_lanes(self.layout, machine << self.machine_shift | rank, self.jobs)

    def admit(self, machine: Array, head: Array, free_at: Array) -> tuple[Array, Array]:
        """Starts the next job of a first-stage machine's queue; see `Events.admit`."""
        shape, layout = self.shape, self.layout
        entry = layout.take_rows(self.queue, jnp.minimum(head, shape.jobs - 1))
        waiting = (head < self.jobs) & (entry >> self.machine_shift == machine)
        arrival = (entry << shape.machine_bits) & self.never
        position = event_keys.position_of(shape, arrival)
        if self.starts_the_line:
            arrival = layout.take_rows(self.arrivals, position)
        step = layout.take_rows(self.first_steps, position)
        start, key = rules.timing(event_keys.time_part(shape, arrival), free_at, step)
        return jnp.where(waiting, start, self.never), jnp.where(waiting, key, self.empty)

    def step(self, stage: Array, position: Array, machine: Array) -> Array:
        """Looks up a step among those that were worked out beforehand; see `Events.step`."""
        return self.layout.take_rows(self.later_steps, stage * self.shape.jobs + position)

    def heads(self) -> Array:
        """Where each machine's queue begins, which is the number of jobs in the queues before it."""

        def earlier_queues(entry: Array) -> Array:
            return (entry >> self.machine_shift < numbered(self.counts[0])).astype(jnp.int32)

        return self.layout.total(jnp.add, earlier_queues, self.queue, self.jobs)


def _busy_and_steps(problem: Problem, words: Array, stage: int) -> tuple[Array, Array]:
    """A stage's busy times `[machines, lanes]`, and each position's step there, `[jobs, lanes]`.

    Neither depends on the order of events, so both stay out of the event loop.
    """
    shape = problem.shape

    def visit(entry: tuple[Array, Array]) -> tuple[Array, Array]:
        job_words, position = entry
        time = time_at(problem, job_words, stage)
        here = genes.machine_of(shape, job_words, stage) == numbered(shape.machines[stage])
        return jnp.where(here, time, 0), key_for(problem, job_words, stage + 1, time, position)

    return problem.layout.tally(event_keys.add_time, visit, (words, all_positions(problem)), problem.jobs)


def _flipped_within(held: list[Array], machine: Array, low: int, high: int) -> list[Array]:
    """Flips the machine's bit in a stage's set, if it is one of that stage's machines, `range(low, high)`."""
    return bits.flipped(held, machine - low, (machine >= low) & (machine < high))


def serve_blocking(problem: Problem, stages: range, words: Array, arrivals: Array | None) -> Passage:
    """Decodes `stages`, of which all but the last block, for the genes `words[position, word, lanes]`.

    The keys in `arrivals[jobs, lanes]` may be in any order. At the start of the line there are none, and each
    machine serves its jobs by position.
    """
    shape, layout = problem.shape, problem.layout
    segment = _Tile(problem, stages, words, arrivals)
    first_state, first_starts = segment.begin(segment.heads())
    most_events, events = shape.jobs * (len(stages) - 1), problem.jobs * (len(stages) - 1)
    state, moves = layout.scan(segment.event, first_state, None, length=most_events, used=events)
    is_event = numbered(most_events) < events

    exits = moves.moved
    if len(stages) > 2:
        # Only the moves to the last stage are exits. They are gathered by position, and the others dropped.
        lanes = exits.shape[1]
        index = event_keys.position_of(shape, exits) * lanes + jnp.arange(lanes, dtype=jnp.int32)
        size = shape.jobs * lanes
        is_exit = is_event & (moves.stage == len(stages) - 2)
        exits = layout.put(exits, jnp.where(is_exit, index, size), size).reshape(shape.jobs, lanes)

    first_keys = first_state.key[: len(first_starts)]
    first_jobs = segment.entered(first_starts, first_keys, numbered(len(first_starts)), first_keys >= 0)
    starts = [
        Starts(first_jobs, stages.start, first_jobs >= 0),
        Starts(moves.admitted, stages.start, is_event & (moves.admitted >= 0)),
        Starts(moves.started, stages.start + moves.stage + 1, is_event),
    ]
    return Passage(segment.usages(state, first_starts, segment.busy), exits, starts)
