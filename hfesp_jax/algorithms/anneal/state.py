"""The solver's state in the paper's shop.

Checkpoints store its arrays by their field names, also those of the tuples within it, so the names must stay.
"""

from typing import NamedTuple

import jax
import numpy as np

from ...backend.array_types import AnyArray
from ...bounds.relaxation import SLOPES, Prices
from ...evaluation.problem import Problem
from ...evaluation.scores import Scores
from ...pareto.archive import Archive
from .chain import Current
from .goals import Goals
from .identical.representation import STAGE_LISTS
from .job_order.representation import INSERTION, JOB_ORDER
from .operations.representation import OPERATION_ORDER
from .parts import Parts
from .representation import Representation

NOT_BEGUN = -1  # the age before the first step, which draws the first goals


class State(NamedTuple):
    """The archive, and all that the chains carry from one generation to the next."""

    archive: Archive
    prices: Prices
    positions: Current  # each chain's current solution; the first axis is the chains, as in the next two
    scores: Scores
    goals: Goals
    age: AnyArray | np.int32  # the steps taken in this cycle of heating and cooling
    began: AnyArray  # the run's progress when the cycle began
    phase: AnyArray  # how far the cycle has cooled, from 0 to 1


def representation_of(parts: Parts) -> Representation:
    """Return the representation of the search that these parts choose."""
    if parts.operation_order:
        return OPERATION_ORDER
    if parts.dispatch:
        return STAGE_LISTS
    return INSERTION if parts.insertion else JOB_ORDER


def state_shapes(parts: Parts, problem: Problem, chains: int) -> State:
    """Return the shapes and types of a state's arrays."""
    shape, array = problem.shape, jax.ShapeDtypeStruct
    machines, capacity = shape.offsets[-1], problem.archive_capacity
    solution = representation_of(parts).words(shape), shape.jobs
    real, real_by_chain = array((), np.float32), array((chains,), np.float32)
    ticks_by_chain, flag_by_chain = array((chains,), shape.score_type), array((chains,), np.bool_)
    front_scores = array((capacity,), shape.score_type)
    counters = (array((), dtype) for dtype in (np.int32, np.uint32, np.bool_))
    lines, shares = array((len(SLOPES), machines), np.float32), array((machines,), np.float32)
    solutions = array((chains, *solution), shape.time_type)
    first_starts = array((chains, machines), shape.time_type)
    by_goal = {"deadline": ticks_by_chain, "lead": ticks_by_chain, "resumes": flag_by_chain}
    return State._make(
        [
            Archive._make(
                [array((capacity, *solution), shape.time_type), front_scores, front_scores, *counters]
            ),
            Prices._make([lines, shares, real, real, real]),
            Current._make([solutions, first_starts]),
            Scores._make([ticks_by_chain, ticks_by_chain]),
            Goals._make(by_goal.get(field, real_by_chain) for field in Goals._fields),
            array((), np.int32),  # age
            real,  # began
            real,  # phase
        ]
    )
