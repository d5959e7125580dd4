"""A chain dispatches while it is hot, and then lets each stage depart from first come, first served."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from ....evaluation.problem import Problem
from .. import chain
from ..chain import Aim, Plan, Position
from ..operations.solutions import resized
from ..parts import Parts
from ..rows.space import SPACE as ROWS
from . import dispatch, passes, solutions


def _walk(parts: Parts, problem: Problem, steps: Any, aim: Aim, position: Position, plan: Plan) -> Any:
    late = plan.may_wait[0]
    # A GPU's loops have fixed lengths, so it takes both ways.
    first, second = (steps, steps) if problem.layout.wide else (steps * ~late, steps * late)
    dispatched = chain.walk(
        lambda *given: partial(dispatch.candidates, *given), parts, problem, first, aim, position, plan
    )
    return jax.tree.map(partial(jnp.where, late), passes.walk(problem, second, aim, position, plan), dispatched)


SPACE = ROWS._replace(
    words=solutions.words,
    from_genes=solutions.from_genes,
    timetables=solutions.timetables,
    resized=resized,
    walk=_walk,
    moves=lambda jobs: 1,
    rows=lambda jobs: jobs,
)
