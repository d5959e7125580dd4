"""Gradient ascent by Adam, in NumPy, for the logits of the prices that the bounds need."""

from collections.abc import Callable

import numpy as np

_FIRST_RATE, _LAST_RATE = 0.3, 0.0015  # the learning rate falls geometrically from one to the other
_BETA_1, _BETA_2 = 0.7, 0.9  # lower than usual, since the gradient jumps whenever a job changes machine
_EPSILON = 1e-8
_WIDEST_LOGIT = 20


def ascend(gradient_at: Callable[[np.ndarray], np.ndarray], point: np.ndarray, steps: int) -> np.ndarray:
    """The point after so many steps uphill."""
    mean, mean_square = np.zeros_like(point), np.zeros_like(point)
    for step, rate in enumerate(np.geomspace(_FIRST_RATE, _LAST_RATE, steps).tolist(), 1):
        gradient = gradient_at(point)
        mean += (1 - _BETA_1) * (gradient - mean)
        mean_square += (1 - _BETA_2) * (gradient * gradient - mean_square)
        spread = np.sqrt(mean_square / (1 - _BETA_2**step)) + _EPSILON
        point = (point + rate / (1 - _BETA_1**step) * mean / spread).clip(-_WIDEST_LOGIT, _WIDEST_LOGIT)
    return point
