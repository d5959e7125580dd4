"""When to stop, and how many generations to run before looking again."""

import time
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from jax import Array

_BATCH_SECONDS = 0.1  # how late a signal or a progress report may be
_GROWTH = 8  # a batch is at most so many times as long as the one before, by which its speed is estimated
MOST_GENERATIONS = 2**31 - 2


class Batch(NamedTuple):
    """Consecutive generations that run before the host looks at the search again.

    An algorithm's *progress* is the share of the budget that is spent, from 0 to 1. Generation `g` of a batch
    has the progress `progress + (g - origin) * slope`. Inside a compiled program, the fields are traced
    scalars.
    """

    first: np.int32  # the number of its first generation, from 0
    size: np.int32  # how many generations it has
    origin: np.int32
    progress: np.float32
    slope: np.float32

    @classmethod
    def of(cls, first: int, size: int, origin: int, progress: float, slope: float) -> "Batch":
        return cls(np.int32(first), np.int32(size), np.int32(origin), np.float32(progress), np.float32(slope))

    def progress_at(self, offset: "int | Array") -> "np.ndarray | Array":
        """Return the progress of the generation that is `offset` into the batch. It can be traced by JAX."""
        since_origin = (self.first + offset - self.origin).astype(np.float32)
        progress: np.ndarray | Array = (self.progress + since_origin * self.slope).clip(max=1)
        return progress


@dataclass
class Budget:
    """A run's limits in generations and in time, and how much of them is spent.

    With a limit of G generations, the progress at generation g is g / G, so that a seed gives the same result
    however fast the machine is. With only a deadline, the progress is the share of the time.
    """

    generations: int | None
    deadline: float | None  # on the clock of `time.monotonic`
    grain: int = 1  # batches are multiples of so many generations, since fewer would take as long
    progress: float = 0.0
    reserve: float = 0.0  # seconds before the deadline that are needed for other things
    generation_seconds: float = 0.0  # of a generation in the last batch
    last_size: int = 0  # the generations of the last batch

    def left(self) -> float:
        """Return the seconds that are left for searching."""
        return float("inf") if self.deadline is None else self.deadline - self.reserve - time.monotonic()

    def spent(self, generation: int) -> str | None:
        """Return the limit that is reached, "generations" or "time", or None if the search may go on."""
        if generation >= (MOST_GENERATIONS if self.generations is None else self.generations):
            return "generations"
        if self.left() <= self.grain * self.generation_seconds / 2:
            return "time"
        return None

    def next_batch(self, generation: int, longest: int) -> tuple[int, int, int, float, float]:
        """Plan a batch of at most `longest` generations, to take about `_BATCH_SECONDS`.

        It returns the arguments of `Batch.of` as plain numbers, which can be sent to other processes.
        """
        left = max(self.left(), 1e-9)
        fitting = min(_BATCH_SECONDS, left / 2) / self.generation_seconds if self.generation_seconds else 1
        wanted = min(int(fitting), _GROWTH * self.last_size)
        size = max(self.grain, wanted // self.grain * self.grain)
        size = min(size, longest, MOST_GENERATIONS - generation)
        if self.generations is not None:
            return generation, min(size, self.generations - generation), 0, 0.0, 1 / self.generations
        slope = (1 - self.progress) * min(self.generation_seconds / left, 1)
        return generation, size, generation, self.progress, slope

    def note(self, generation: int, size: int, seconds: float) -> None:
        """Record that a batch of `size` generations took `seconds`, and brought the run to `generation`."""
        self.generation_seconds, self.last_size = max(seconds, 1e-9) / max(size, self.grain), size
        if self.generations is not None:
            self.progress = min(generation / self.generations, 1)
        elif self.deadline is not None:
            left = max(self.left(), 1e-9)
            self.progress += (1 - self.progress) * seconds / (seconds + left)
