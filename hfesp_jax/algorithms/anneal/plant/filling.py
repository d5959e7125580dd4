"""Short, cool cycles that fill a gap of the front, or push one of its ends out.

`points` are the front's, `[2, plans]`, and `spans` its extent in each objective. `units` are what a move
typically changes each by.
"""

import numpy as np

from .state import Cycle

_HOT = 0.02, 0.08  # the range from which `Cycle.hot` is drawn
_LENGTH = 2  # in generations
# A gap is drawn by its length, as a share of the spans. Each end of the front counts as a gap of this length.
_END_PULL = 0.6
# A gap that is wider than this in both objectives is a hole, and the excess counts so many times more.
_LEAST_HOLE = 0.03
_HOLE_PULL = 3
# At the two ends of the front, the steepness is drawn from these ranges.
_AT_FIRST_END = 0.5, 2
_AT_LAST_END = -1.5, -0.3
# Elsewhere it is the front's own over this share on each side, give or take the jitter.
_SLOPE_SPAN = 0.2
_JITTER = 0.3
# No weighted sum finds the plans in a hollow of the front. A share of the cycles cap the first objective
# instead, and have a steepness that is so much lower.
_CAPPED_SHARE = 0.5
_FLATTER_UNDER_CAP = 0.5
_PENALTY_MARGIN = 2  # exceeding a cap costs so many times what any known plan saves by it
_LEAST_EXCESS = 0.02  # in that reckoning, a plan exceeds the cap by at least this share of the span


def next_cycle(
    points: np.ndarray, spans: np.ndarray, units: np.ndarray, random: np.random.Generator
) -> tuple[Cycle, int, int | None]:
    """Draw a gap. Return a cycle for it, the plan to start from, and any cap on the first objective."""
    steps, last = np.abs(np.diff(points)) / spans[:, None], points.shape[1] - 1
    of_gaps = steps.sum(axis=0) + _HOLE_PULL * np.maximum(steps.min(axis=0) - _LEAST_HOLE, 0)
    pull = np.concatenate([[_END_PULL], of_gaps, [_END_PULL]])
    gap, cap = int(random.choice(len(pull), p=pull / pull.sum())), None  # gap n lies before plan n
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
    """Return the penalty for each tick over the cap, in ticks of the second objective.

    It is so high that no known plan beyond the cap pays.
    """
    (first, second), is_beyond = points, points[0] > cap
    savings = second[~is_beyond][-1] - second[is_beyond]
    penalty: float = (
        _PENALTY_MARGIN * (savings / np.maximum(first[is_beyond] - cap, _LEAST_EXCESS * spans[0])).max()
    )
    return penalty


def _steepness_at(gap: int, steps: np.ndarray, spans_in_units: np.ndarray) -> float:
    """Return the steepness at which a weighted sum is level with the front around the gap."""
    along = np.append(0, np.cumsum(steps.sum(axis=0)))
    low, high = along.searchsorted([along[gap - 1] - _SLOPE_SPAN, along[gap] + _SLOPE_SPAN])
    rise, fall = steps[:, min(low, gap - 1) : max(high, gap)].sum(axis=1) * spans_in_units
    steepness: float = np.log10(fall / rise)
    return steepness
