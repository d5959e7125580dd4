"""Evaluators in plain Python, NumPy and Numba, to check ours against and to time it beside."""

from collections.abc import Callable, Sequence

import numpy as np

# A function from `order[chromosomes, jobs]` and `machines[chromosomes, jobs, stages]` to an array for each of
# the two objectives, in ticks.
Evaluator = Callable[[np.ndarray, np.ndarray], np.ndarray | Sequence[np.ndarray]]


class NotCoveredError(ValueError):
    """A baseline cannot evaluate this instance. The message says why, as the rest of a sentence about it."""
