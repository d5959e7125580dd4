"""The search on identical machines, as a representation.

While a chain is hot it searches one job order, in `dispatch.py`. Then it lets each stage depart from first
come, first served, in `passes.py`.
"""

from functools import partial

import jax
import jax.numpy as jnp

from ....evaluation.problem import Problem
from .. import chain
from ..chain import Count, Current, Scalarisation, StepSettings, WalkResult
from ..job_order.representation import JOB_ORDER
from ..operations.solutions import resized
from ..parts import Parts
from . import dispatch, passes, solutions


def _walk(
    parts: Parts,
    problem: Problem,
    steps: Count,
    scalarisation: Scalarisation,
    current: Current,
    settings: StepSettings,
) -> WalkResult:
    """Take so many steps, by dispatching while the chain is hot, and by passes once it is cool."""
    is_cool = settings.may_wait[0]  # nothing waits here, so this flag marks the cool part of a cycle
    # One of the two searches takes no steps. The wide layout's loops have fixed lengths, so it runs both.
    dispatching_steps, passing_steps = (
        (steps, steps) if problem.layout.wide else (steps * ~is_cool, steps * is_cool)
    )
    dispatched = chain.walk(
        lambda *given: partial(dispatch.candidates, *given),
        parts,
        problem,
        dispatching_steps,
        scalarisation,
        current,
        settings,
    )
    listed = passes.walk(problem, passing_steps, scalarisation, current, settings)
    result: WalkResult = jax.tree.map(partial(jnp.where, is_cool), listed, dispatched)
    return result


STAGE_LISTS = JOB_ORDER._replace(
    words=solutions.words,
    from_genes=solutions.from_genes,
    timetables=solutions.timetables,
    resized=resized,
    walk=_walk,
    moves_in_step=lambda jobs: 1,
    work_of_step=lambda jobs: jobs,
)
