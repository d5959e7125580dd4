"""Host threads. XLA runs a loop on one core, but releases the GIL while it runs or compiles."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache
from typing import Any

from . import settings
from .cores import core_count

_LEAST_POOL = 64  # threads start only when needed, and there may be more devices than cores
_under_way: set[Future[Any]] = set()


def in_background(task: Callable[[], Any], purpose: str, one_thread: bool = False) -> Future[Any]:
    """Start a task under this thread's JAX settings. Each purpose has its own pool, so that tasks may nest."""
    inherited = settings.current()

    def elsewhere() -> Any:
        with settings.applied(inherited):
            return task()

    try:
        future = _pool(purpose, one_thread, os.getpid()).submit(elsewhere)
    except RuntimeError:  # Python is exiting, and waits for a compilation that a time limit left behind
        finished: Future[Any] = Future()
        finished.set_result(task())
        return finished
    _under_way.add(future)
    future.add_done_callback(_under_way.discard)
    return future


def finish_background() -> None:
    wait(list(_under_way))


def side_by_side(tasks: Sequence[Callable[[], Any]], purpose: str) -> list[Any]:
    """Run tasks at once, the first in this thread."""
    if len(tasks) == 1:
        return [tasks[0]()]
    others = [in_background(task, purpose) for task in tasks[1:]]
    return [task() for task in tasks[:1]] + [future.result() for future in others]


@cache
def _pool(purpose: str, one_thread: bool, _process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(
        1 if one_thread else max(core_count(), _LEAST_POOL), thread_name_prefix=f"hfesp-{purpose}"
    )
