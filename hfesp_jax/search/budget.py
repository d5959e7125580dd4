"""When to stop, and how many generations to run before looking again."""

import time
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

_BATCH_SECONDS = 0.1  # how late a signal or a progress report may be
_GROWTH = 8  # the most that a batch outgrows the one whose speed it trusts
MOST_GENERATIONS = 2**31 - 2


class Batch(NamedTuple):
    """Generation `g` of a batch runs at `progress + (g - origin) * slope`."""

    first: Any
    size: Any
    origin: Any
    progress: Any
    slope: Any

    @classmethod
    def of(cls, first: int, size: int, origin: int, progress: float, slope: float) -> "Batch":
        return cls(np.int32(first), np.int32(size), np.int32(origin), np.float32(progress), np.float32(slope))

    def progress_at(self, offset: Any) -> Any:
        """Of the generation so far into the batch, in NumPy or JAX."""
        since_origin = (self.first + offset - self.origin).astype(np.float32)
        return (self.progress + since_origin * self.slope).clip(max=1)


@dataclass
class Budget:
    """With a number of generations, progress is g / G. With only a deadline it is the share of the time."""

    generations: int | None
    deadline: float | None  # on the clock of `time.monotonic`
    grain: int = 1  # a shorter batch takes as long
    progress: float = 0.0
    reserve: float = 0.0  # seconds before the deadline that are needed for other things
    seconds_each: float = 0.0
    last_size: int = 0

    def left(self) -> float:
        return float("inf") if self.deadline is None else self.deadline - self.reserve - time.monotonic()

    def spent(self, generation: int) -> str | None:
        if generation >= (MOST_GENERATIONS if self.generations is None else self.generations):
            return "generations"
        if self.left() <= self.grain * self.seconds_each / 2:
            return "time"
        return None

    def next_batch(self, generation: int, longest: int) -> tuple[int, int, int, float, float]:
        """The arguments of `Batch.of`."""
        left = max(self.left(), 1e-9)
        fitting = min(_BATCH_SECONDS, left / 2) / self.seconds_each if self.seconds_each else 1
        size = max(self.grain, min(int(fitting), _GROWTH * self.last_size) // self.grain * self.grain)
        size = min(size, longest, MOST_GENERATIONS - generation)
        if self.generations is not None:
            return generation, min(size, self.generations - generation), 0, 0.0, 1 / self.generations
        slope = (1 - self.progress) * min(self.seconds_each / left, 1)
        return generation, size, generation, self.progress, slope

    def note(self, generation: int, size: int, seconds: float) -> None:
        """A batch of `size` has brought the run to `generation`."""
        self.seconds_each, self.last_size = max(seconds, 1e-9) / max(size, self.grain), size
        if self.generations is not None:
            self.progress = min(generation / self.generations, 1)
        elif self.deadline is not None:
            left = max(self.left(), 1e-9)
            self.progress += (1 - self.progress) * seconds / (seconds + left)
