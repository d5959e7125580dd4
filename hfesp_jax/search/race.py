"""Under a time limit, `auto` tries the CPU and the GPU briefly, and keeps the one that evaluates more."""

import time
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from itertools import count

from ..algorithms.method import Method
from ..backend import devices
from .budget import Batch
from .clock import POLL_SECONDS, Clock, finish
from .driver import Search
from .settings import Settings

_TRIAL_SHARE, _LONGEST_TRIAL = 0.03, 0.5  # for each device: of the time limit, and in seconds
_PATIENCE = 0.5  # the share of a user's time limit for which one that is ready waits for the other to compile


def spare_cpu(method: Method, settings: Settings, chosen: Sequence[devices.Device]) -> devices.Device | None:
    """The CPU, if it may search instead. A user's own code, or choice of a layout, may be meant for the GPU."""
    return (
        devices.cpu_beside(settings.device, chosen) if method.identity and settings.layout == "auto" else None
    )


def rival(method: Method, settings: Settings, chosen: Sequence[devices.Device]) -> devices.Device | None:
    """None where a seed must repeat."""
    by_time_alone = settings.generations is None and settings.evaluations is None
    return spare_cpu(method, settings, chosen) if by_time_alone else None


def winner(searches: list[Search], signals: list[int]) -> Search:
    """Of a search on the CPU and one on the GPU, both started. It is left where it was."""
    settings, names = searches[0].settings, ["CPU", devices.accelerators_name(searches[1].islands.devices[0])]
    assert settings.time_limit
    if searches[0].reason_to_stop(False) == "optimal":
        return searches[0]
    patience = float("inf") if settings.least_search else settings.started + _PATIENCE * settings.time_limit
    while len(ready := [each for each in searches if all(task.done() for task in each.compiling)]) < 2:
        out_of_time = not settings.least_search and searches[0].budget.left() <= 0
        if signals or out_of_time or (ready and time.monotonic() > patience):
            break
        wait(
            [task for each in searches for task in each.compiling if not task.done()],
            POLL_SECONDS,
            FIRST_COMPLETED,
        )
    finish([task for each in ready for task in each.compiling])
    seconds = min(_TRIAL_SHARE * settings.time_limit, _LONGEST_TRIAL)
    best = max(ready, key=lambda each: _pace(each, seconds)) if len(ready) > 1 else (ready or searches)[0]
    other = names[1 - searches.index(best)]
    best.verdict = (
        f" (faster than the {other} in a trial)" if len(ready) > 1 else f" (the {other} was not ready)"
    )
    best.clock = Clock(best.settings, best.budget, best.searched_before)  # all so far was getting ready
    return best


def _pace(search: Search, seconds: float) -> float:
    """Evaluations a second in its last batch; a first call is slow."""
    (island,), size, began = search.islands.local, search.budget.grain, time.monotonic()
    go_back = island.remembered()
    for number in count():
        before, counted = time.monotonic(), island.evaluations.sum()
        search.islands.advance(Batch.of(search.generation, size, search.generation, search.budget.progress, 0))
        now = time.monotonic()
        pace = (island.evaluations.sum() - counted) / (now - before)
        if number and now + 2 * (now - before) > began + seconds:
            break
        size *= 2 if number else 1
    go_back()
    return pace
