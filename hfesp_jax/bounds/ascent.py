"""Gradient steps on the logits of prices."""

from collections.abc import Callable

import numpy as np

_FIRST_STRIDE, _LAST_STRIDE = 0.3, 0.0015  # Adam's learning rate falls from one to the other
_MEMORY, _MEMORY_OF_SQUARES = 0.7, 0.9  # short, since the slope jumps whenever a job changes machine
_WIDEST_LOGIT = 20


def ascend(uphill: Callable[[np.ndarray], np.ndarray], point: np.ndarray, steps: int) -> np.ndarray:
    """Adam."""
    mean, square = np.zeros_like(point), np.zeros_like(point)
    for step, stride in enumerate(np.geomspace(_FIRST_STRIDE, _LAST_STRIDE, steps).tolist(), 1):
        slope = uphill(point)
        mean += (1 - _MEMORY) * (slope - mean)
        square += (1 - _MEMORY_OF_SQUARES) * (slope * slope - square)
        spread = np.sqrt(square / (1 - _MEMORY_OF_SQUARES**step)) + 1e-8
        point = (point + stride / (1 - _MEMORY**step) * mean / spread).clip(-_WIDEST_LOGIT, _WIDEST_LOGIT)
    return point
