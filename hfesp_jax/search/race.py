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

_TRIAL_SHARE = 0.03  # each device is tried for this share of the time limit,
_LONGEST_TRIAL = 0.5  # and for at most so many seconds
_PATIENCE = 0.5  # the share of a user's time limit for which one that is ready waits for the other to compile


def spare_cpu(method: Method, settings: Settings, chosen: Sequence[devices.Device]) -> devices.Device | None:
    """Return the CPU, if it may search in place of the chosen GPU.

    It may not with a user's own code or choice of layout, which may be meant for the GPU.
    """
    return (
        devices.cpu_beside(settings.device, chosen) if method.identity and settings.layout == "auto" else None
    )


def rival(method: Method, settings: Settings, chosen: Sequence[devices.Device]) -> devices.Device | None:
    """Return the CPU to try against the GPU.

    There is none with a budget that must give the same result each time.
    """
    by_time_alone = settings.generations is None and settings.evaluations is None
    return spare_cpu(method, settings, chosen) if by_time_alone else None


def winner(searches: list[Search], signals: list[int]) -> Search:
    """Choose between a search on the CPU and one on the GPU, both started.

    The trial leaves no trace in either.
    """
    settings, names = searches[0].settings, ["CPU", devices.accelerator_name(searches[1].islands.devices[0])]
    assert settings.time_limit
    if searches[0].reason_to_stop(False) == "optimal":
        return searches[0]
    wait_until = float("inf") if settings.least_search else settings.started + _PATIENCE * settings.time_limit
    while len(ready := [search for search in searches if all(task.done() for task in search.compiling)]) < 2:
        out_of_time = not settings.least_search and searches[0].budget.left() <= 0
        if signals or out_of_time or (ready and time.monotonic() > wait_until):
            break
        wait(
            [task for search in searches for task in search.compiling if not task.done()],
            POLL_SECONDS,
            FIRST_COMPLETED,
        )
    finish([task for search in ready for task in search.compiling])
    seconds = min(_TRIAL_SHARE * settings.time_limit, _LONGEST_TRIAL)
    if len(ready) > 1:
        best = max(ready, key=lambda search: _evaluation_rate(search, seconds))
        best.verdict = f" (faster than the {names[1 - searches.index(best)]} in a trial)"
    else:
        best = (ready or searches)[0]
        best.verdict = f" (the {names[1 - searches.index(best)]} was not ready)"
    best.clock = Clock(best.settings, best.budget, best.searched_before)  # all so far was getting ready
    return best


def _evaluation_rate(search: Search, seconds: float) -> float:
    """Run ever longer batches for about `seconds`, undo them, and return the evaluations a second of the last.

    At least two are run, since a program's first call is slow.
    """
    (island,), size, began = search.islands.local, search.budget.grain, time.monotonic()
    undo = island.snapshot()
    for number in count():
        before, counted = time.monotonic(), island.evaluations.sum()
        search.islands.advance(Batch.of(search.generation, size, search.generation, search.budget.progress, 0))
        now = time.monotonic()
        rate = float(island.evaluations.sum() - counted) / (now - before)
        if number and now + 2 * (now - before) > began + seconds:
            break
        size *= 2 if number else 1
    undo()
    return rate
