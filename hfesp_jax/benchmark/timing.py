"""Measures rates so that they can be compared with each other, even on a machine that others use."""

import statistics
import time
from collections.abc import Callable, Mapping

# A call that waits for its results, and the number of evaluations that it makes.
Timed = tuple[Callable[[], object], int]

_FEWEST_ROUNDS = 3
_TURN_SECONDS = 0.04
_PAUSE_SECONDS = 0.02  # lets the previous contender's threads stop spinning


def rates(contenders: Mapping[str, Timed], seconds: float) -> dict[str, float]:
    """Each contender's evaluations a second, as the median over rounds that together last about `seconds`.

    In a round all of them take turns, so that a busy spell of the machine hits them alike.
    """
    rounds: dict[str, list[float]] = {name: [] for name in contenders}
    end = time.perf_counter() + seconds
    while time.perf_counter() < end or min(map(len, rounds.values())) < _FEWEST_ROUNDS:
        for name, (call, evaluations) in contenders.items():
            time.sleep(_PAUSE_SECONDS)
            began, calls = time.perf_counter(), 0
            while (taken := time.perf_counter() - began) < _TURN_SECONDS:
                call()
                calls += 1
            rounds[name].append(calls * evaluations / taken)
    return {name: statistics.median(values) for name, values in rounds.items()}


def seconds_of(call: Callable[[], object]) -> float:
    """How long one call takes."""
    began = time.perf_counter()
    call()
    return time.perf_counter() - began
