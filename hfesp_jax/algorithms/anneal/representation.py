"""What the solver needs to know of a representation of solutions in the paper's shop."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jax import Array

from ...bounds.relaxation import Prices
from ...evaluation.problem import Problem
from ...evaluation.shape import Shape
from ...pareto.archive import Archive
from .chain import Count, Current, Scalarisation, StepSettings, WalkResult
from .goals import Goals
from .parts import Parts


class Representation(NamedTuple):
    """One way to write solutions and to search among them.

    A solution is an array `[word, job]` of the instance's time type. The functions before `walk` run on the
    host.
    """

    # The number of words in a solution.
    words: Callable[[Shape], int]
    # `(problem, genes)` gives solutions that are no worse than the genes under the decoding "row-order".
    from_genes: Callable[..., np.ndarray]
    # The machines and the starts of some solutions, each as `[solution, job, stage]`.
    timetables: Callable[[Problem, np.ndarray], tuple[np.ndarray, np.ndarray]]
    # `(solutions, jobs, old shape, new shape)` converts solutions to another padded capacity.
    resized: Callable[[np.ndarray, int, Shape, Shape], np.ndarray]
    # The padded capacities that serve a shape's number of jobs, with the best one to compile first.
    capacities: Callable[[Shape], list[int]]
    # The fewest jobs to which a padded capacity may be offered.
    fewest_jobs: Callable[[int], int]
    # One chain's steps in a generation; see `chain.walk`.
    walk: Callable[[Parts, Problem, Count, Scalarisation, Current, StepSettings], WalkResult]
    # Given the number of jobs: the moves that a step makes, and the jobs that could be decoded in its time.
    moves_in_step: Callable[[Count], Count]
    work_of_step: Callable[[Count], Count]
    # Draws the goals for a new cycle of cooling; see `goals.by_weight`.
    goals: Callable[[Parts, Array, Problem, Prices, Archive, int, Array], Goals]
    # A cycle of cooling has this number × jobs² × stages moves.
    cycle: int
    # Whether the last part of the budget goes to short cycles that fill the gaps of the front.
    fills_front: bool = False
    # Whether `from_genes` takes each machine's wake time as a third argument.
    has_wake_times: bool = False
