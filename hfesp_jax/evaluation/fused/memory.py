"""What a thread of the fused kernel keeps in memory: its genes, its records and its queues of event keys.

Where a tile would sort its jobs by arrival, a thread merges queues. There is one behind each machine, and each
is in order already, since a machine ends its jobs in turn.
"""

from collections.abc import Callable
from functools import partial
from itertools import accumulate
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, Ref, lax

from ...backend.layout import Layout, State, numbered
from ..paper.rules import never


class ThreadArray(NamedTuple):
    """A thread's own entries of an array that all threads share."""

    ref: Ref
    first: Array  # the index of this thread's first entry
    stride: Array | int = 1

    def get(self, indices: Array) -> Array:
        """The entries at these indices, which count from this thread's first."""
        indices = (self.first + indices * self.stride).astype(jnp.int32)
        return jnp.stack([self.ref[index] for index in indices.reshape(-1)]).reshape(indices.shape)

    def set(self, indices: Array | int, values: Array) -> None:
        """Writes the entries at these indices, which count from this thread's first."""
        indices, values = jnp.ravel(self.first + indices * self.stride), values.astype(self.ref.dtype).ravel()
        for index, value in zip(indices, values, strict=True):
            self.ref[index] = value


class Individual(NamedTuple):
    """All that a decoder needs of its thread. Arrays have one lane."""

    jobs: Array
    position_bits: Array  # of an event key
    word_count: int  # of each position's genes
    genes: ThreadArray  # [position, word], flat
    buffers: tuple[ThreadArray, ThreadArray]  # for queues: one is read while the other fills
    records: ThreadArray  # [job, stage, time], flat
    recording: Array  # whether a timetable is wanted

    def words(self, position: Array) -> Array:
        """The genes at a position, `[word, 1]`."""
        return jnp.stack([self.genes.get(position * self.word_count + word) for word in range(self.word_count)])

    def each_position(self, body: Callable[[State, Array], State], state: State) -> State:
        """`state = body(state, position)` for each position in turn."""
        state = lax.fori_loop(
            jnp.int32(0), self.jobs, lambda position, state: body(state, position[None]), state
        )
        return state

    def record(self, operations: Callable[[], list[tuple[Array, list[Array]]]]) -> None:
        """Writes the times of some operations, if a timetable is wanted. Only then is `operations` called.

        It gives each one's number, `job × stages + stage` or -1 for none, with the times to write.
        """

        def write() -> None:
            for number, times in operations():
                is_real = number >= 0
                indices = number * len(times) + numbered(len(times))
                when(is_real, partial(self.records.set, indices, jnp.stack(times)))

        when(self.recording, write)


def when(condition: Array, action: Callable[[], None]) -> None:
    """Runs an action that writes to memory, if the condition holds in the thread's one lane."""
    lax.cond(condition.reshape(()), action, lambda: None)


class Queues(NamedTuple):
    """A queue of keys for each machine. They lie end to end in one buffer, into which both fields point."""

    head: Array  # [machines, 1], the first key that is waiting
    tail: Array  # [machines, 1], where the next key goes

    @classmethod
    def of(cls, lengths: Array) -> "Queues":
        """Empty queues, each with space for so many keys."""
        head = jnp.stack(list(accumulate(lengths))) - lengths
        return cls(head, head)

    def pushed(
        self, layout: Layout, buffer: ThreadArray, chosen: Array, key: Array, may_overtake: Array | bool
    ) -> "Queues":
        """Adds a key at the end of the chosen queue or, if it `may_overtake`, before any greater keys there."""
        head, index = layout.pick(chosen, self.head), layout.pick(chosen, self.tail)

        def shift_one_back(state: tuple[Array, Array]) -> tuple[Array, Array]:
            gap, _ = state
            before = buffer.get(gap - 1)
            buffer.set(gap, before)
            gap = gap - (before > key)
            return gap, (before > key) & (gap > head)

        if may_overtake is not False:
            index, _ = lax.while_loop(
                lambda state: state[1][0], shift_one_back, (index, may_overtake & (index > head))
            )
        buffer.set(index, key)
        return self._replace(tail=self.tail + chosen)

    def fronts(self, buffer: ThreadArray) -> Array:
        """The first key of each queue, or `never` if it is empty."""
        waiting = self.head < self.tail
        return jnp.where(waiting, buffer.get(jnp.where(waiting, self.head, 0)), never(buffer.ref.dtype))

    def popped(
        self, layout: Layout, buffer: ThreadArray, chosen: Array, fronts: Array
    ) -> tuple["Queues", Array]:
        """Takes the first key off the chosen queue. Returns the queues and their new `fronts`."""
        after = self._replace(head=self.head + chosen)
        front = Queues(*(layout.pick(chosen, indices) for indices in after)).fronts(buffer)
        return after, jnp.where(chosen, front, fronts)


def first_come(
    layout: Layout,
    individual: Individual,
    buffer: ThreadArray,
    queues: Queues,
    body: Callable[[State, Array], State],
    state: State,
) -> State:
    """`state = body(state, key)` for all keys, the least first. Each queue is in order, so this is a merge."""

    def serve(carry: tuple[State, Queues, Array], _: Array) -> tuple[State, Queues, Array]:
        state, queues, fronts = carry
        key = layout.fold(jnp.minimum, fronts)
        queues, fronts = queues.popped(layout, buffer, fronts == key, fronts)
        return body(state, key), queues, fronts

    return individual.each_position(serve, (state, queues, queues.fronts(buffer)))[0]
