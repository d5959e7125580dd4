"""The solver's state. Checkpoints hold it by these field names."""

from typing import Any, NamedTuple

import jax
import numpy as np

from ...bounds.relaxation import SLOPES, Prices
from ...evaluation.problem import Problem
from ...evaluation.scores import Scores
from ...pareto.archive import Archive
from .chain import Position
from .goals import Goals
from .identical.space import SPACE as IDENTICAL
from .operations.space import SPACE as OPERATIONS
from .parts import Parts
from .rows.space import INSERTING
from .rows.space import SPACE as ROWS
from .space import Space

UNBORN = -1  # the age before the first step, which draws the first goals


class State(NamedTuple):
    archive: Archive
    prices: Prices
    positions: Position  # [chains, ...]
    scores: Scores
    goals: Goals
    age: Any  # the steps taken in this cycle of heating and cooling
    began: Any  # the run's progress when it began
    phase: Any  # from 0, hot, to 1


def space_of(parts: Parts) -> Space:
    if parts.operation_order:
        return OPERATIONS
    if parts.dispatch:
        return IDENTICAL
    return INSERTING if parts.insertion else ROWS


def state_shapes(parts: Parts, problem: Problem, chains: int) -> State:
    shape, array = problem.shape, jax.ShapeDtypeStruct
    machines, capacity = shape.offsets[-1], problem.archive_capacity
    solution = space_of(parts).words(shape), shape.jobs
    real, reals, ticks = array((), np.float32), array((chains,), np.float32), array((chains,), shape.score_type)
    points = array((capacity,), shape.score_type)
    counters = (array((), each) for each in (np.int32, np.uint32, np.bool_))
    return State(
        Archive._make([array((capacity, *solution), shape.time_type), points, points, *counters]),
        Prices(array((len(SLOPES), machines), np.float32), array((machines,), np.float32), real, real, real),
        Position(array((chains, *solution), shape.time_type), array((chains, machines), shape.time_type)),
        Scores._make([ticks, ticks]),
        Goals._make([reals, ticks, ticks, reals, reals, reals, array((chains,), np.bool_)]),
        age=array((), np.int32),
        began=real,
        phase=real,
    )
