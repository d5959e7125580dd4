"""What the solver needs of a kind of solution."""

from collections.abc import Callable
from typing import Any, NamedTuple


class Space(NamedTuple):
    """A solution is an array `[word, job]` of the instance's time type. The first four work in NumPy."""

    words: Callable[..., int]  # (shape)
    from_genes: Callable[..., Any]  # (problem, genes) -> solutions that serve in row order
    timetables: Callable[..., Any]  # (problem, solutions) -> machines, and starts
    resized: Callable[..., Any]  # (solutions, jobs, old shape, new shape)
    rooms: Callable[..., list[int]]  # (shape), see `Method.rooms`
    fewest_jobs: Callable[[int], int]  # (room), that `rooms` may offer it to
    walk: Callable[..., Any]  # see `chain.walk`
    moves: Callable[[Any], Any]  # (jobs), that a step makes
    rows: Callable[[Any], Any]  # (jobs), that could be decoded in the time of a step
    goals: Callable[..., Any]
    cycle: int  # moves in a cycle of cooling, over jobs² × stages
    fills: bool = False  # whether short cycles fill the front in the end
    wakes: bool = False  # whether `from_genes` also takes each machine's wake time
