"""Short, cool cycles that fill a gap of the front, or push one of its ends out.

`points` are the front's, `[2, plans]`, and `spans` its extent in each objective. `units` are what a move
typically changes each by.
"""

import numpy as np

from .state import Cycle

_HOT, _LENGTH = (0.02, 0.08), 2  # see `Cycle`
# A gap is drawn by its length, as a share of the spans. One that is wide in both objectives is a hole.
_END_PULL, _HOLE_PULL, _LEAST_HOLE = 0.6, 3, 0.03
_AT_FIRST_END, _AT_LAST_END = (0.5, 2), (-1.5, -0.3)  # the steepness is drawn from these ranges
_SLOPE_SPAN, _JITTER = 0.2, 0.3  # elsewhere it is the front's own over such a share either way, give or take
# No weighted sum finds the plans in a hollow of the front. Some cycles cap the first objective instead.
_CAPPED_SHARE, _FLATTER_UNDER_CAP = 0.5, 0.5
_PENALTY_MARGIN, _LEAST_EXCESS = 2, 0.02  # a factor, and a share of the span


def next_cycle(
    points: np.ndarray, spans: np.ndarray, units: np.ndarray, random: np.random.Generator
) -> tuple[Cycle, int, int | None]:
    """With the plan to start from, and perhaps a cap on the first objective."""
    steps, last = np.abs(np.diff(points)) / spans[:, None], points.shape[1] - 1
    of_gaps = steps.sum(axis=0) + _HOLE_PULL * np.maximum(steps.min(axis=0) - _LEAST_HOLE, 0)
    pull = np.concatenate([[_END_PULL], of_gaps, [_END_PULL]])
    gap, cap = int(random.choice(len(pull), p=pull / pull.sum())), None  # it lies before the plan of its number
    if gap == 0:
        steepness, start = random.uniform(*_AT_FIRST_END), 0
    elif gap > last:
        steepness, start = random.uniform(*_AT_LAST_END), last
    else:
        steepness = _steepness_at(gap, steps, spans / units) + _JITTER * random.uniform(-1, 1)
        start = gap - int(random.integers(2))
        if random.random() < _CAPPED_SHARE:
            before, after = map(int, points[0, gap - 1 : gap + 1])
            cap = min(before + int(np.sqrt(random.random()) * (after - before)), after - 1)
            steepness -= _FLATTER_UNDER_CAP
    return Cycle(steepness, steepness, random.uniform(*_HOT), cold=0, length=_LENGTH, ending=1), start, cap


def penalty_for(cap: int, points: np.ndarray, spans: np.ndarray) -> float:
    """In the second objective, for each tick over the cap: so much that no known plan beyond it pays."""
    (first, second), is_beyond = points, points[0] > cap
    savings = second[~is_beyond][-1] - second[is_beyond]
    return _PENALTY_MARGIN * (savings / np.maximum(first[is_beyond] - cap, _LEAST_EXCESS * spans[0])).max()


def _steepness_at(gap: int, steps: np.ndarray, spans_in_units: np.ndarray) -> float:
    along = np.append(0, np.cumsum(steps.sum(axis=0)))
    low, high = along.searchsorted([along[gap - 1] - _SLOPE_SPAN, along[gap] + _SLOPE_SPAN])
    rise, fall = steps[:, min(low, gap - 1) : max(high, gap)].sum(axis=1) * spans_in_units
    return np.log10(fall / rise)
