"""The stages' data, in forward or reversed order.

Backwards in time a flow shop is a flow shop too, with its stages reversed, and has the same least makespan.
"""

from typing import NamedTuple

import numpy as np
from jax import Array

from ....backend.array_types import AnyArray
from ....evaluation.problem import Problem


class StageData(NamedTuple):
    """The stages and the jobs' times, in the order in which a pass meets the stages."""

    times: Array  # [stage, job], in ticks
    machines: Array  # [stage], the number of machines
    before: Array  # [job], the time that it needs before the first stage: forwards, its release
    after: Array  # [job], the time that it needs after the last stage: backwards, its release


def stage_data_of(problem: Problem, backwards: bool | AnyArray) -> StageData:
    """Return the data for one direction. If the problem holds NumPy's arrays, so does the result."""
    arrays, shape, release = problem.times.__array_namespace__(), problem.shape, problem.release
    times, machines = problem.times[:, np.array(shape.offsets[:-1])].T, np.array(shape.machines, np.uint32)
    forwards, reverse = (times, machines, release, 0), (times[::-1], machines[::-1], 0, release)
    return StageData(*(arrays.where(backwards, x, y) for x, y in zip(reverse, forwards, strict=True)))
