"""What the solver needs of a kind of solution."""

from collections.abc import Callable
from typing import Any, NamedTuple


class Space(NamedTuple):
    """A solution is an array `[word, job]` of the instance's time type. The first four work in NumPy."""

    words: Callable[..., int]  # (shape)
    from_genes: Callable[..., Any]  # (problem, genes) -> solutions that serve in row order
    timetables: Callable[..., Any]  # (problem, solutions) -> machines and starts, each [solution, job, stage]
    resized: Callable[..., Any]  # (solutions, jobs, old shape, new shape)
    rooms: Callable[..., list[int]]  # (shape), see `Method.rooms`
    fewest_jobs: Callable[[int], int]  # (room), that `rooms` may offer it to
    candidates: Callable[..., Any]  # see `chain.walk`
    goals: Callable[..., Any]
    cycle: int  # steps in a cycle of cooling, over jobs² × stages
