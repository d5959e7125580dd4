"""The line as a pass meets it. Backwards in time it is a line too, with its stages reversed."""

from typing import Any, NamedTuple

import numpy as np

from ....evaluation.problem import Problem


class Line(NamedTuple):
    times: Any  # [stage, job]
    machines: Any  # [stage], how many
    before: Any  # [job], the time that it needs before the first stage
    after: Any  # and after the last


def line_of(problem: Problem, backwards: Any) -> Line:
    """For JAX and NumPy alike."""
    arrays, shape, release = problem.times.__array_namespace__(), problem.shape, problem.release
    times, machines = problem.times[:, np.array(shape.offsets[:-1])].T, np.array(shape.machines, np.uint32)
    forwards, reverse = (times, machines, release, 0), (times[::-1], machines[::-1], 0, release)
    return Line(*(arrays.where(backwards, x, y) for x, y in zip(reverse, forwards, strict=True)))
