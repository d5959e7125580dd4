"""Pools of host threads. XLA runs a loop on one core, but releases the GIL while it runs or compiles."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache
from typing import Any, TypeVar

from . import settings
from .cores import core_count

Value = TypeVar("Value")

_LEAST_POOL = 64  # threads start only when needed, and there may be more devices than cores
_under_way: set[Future[Any]] = set()


def in_background(task: Callable[[], Value], purpose: str, one_thread: bool = False) -> Future[Value]:
    """Start a task in another thread, under this thread's JAX settings.

    Each purpose has a pool of its own, so that a task may wait for tasks of another purpose.
    """
    inherited = settings.current()

    def with_settings() -> Value:
        with settings.applied(inherited):
            return task()

    try:
        future = _pool(purpose, one_thread, os.getpid()).submit(with_settings)
    except RuntimeError:
        # Python is exiting and starts no more threads, but waits for a compilation that a time limit left
        # behind.
        finished: Future[Value] = Future()
        finished.set_result(task())
        return finished
    _under_way.add(future)
    future.add_done_callback(_under_way.discard)
    return future


def finish_background() -> None:
    """Wait for all tasks that are under way."""
    wait(list(_under_way))


def side_by_side(tasks: Sequence[Callable[[], Value]], purpose: str) -> list[Value]:
    """Run tasks at once, the first of them in this thread, and return their results."""
    if len(tasks) == 1:
        return [tasks[0]()]
    others = [in_background(task, purpose) for task in tasks[1:]]
    return [task() for task in tasks[:1]] + [future.result() for future in others]


@cache
def _pool(purpose: str, one_thread: bool, _process: int) -> ThreadPoolExecutor:
    """The pool of threads for a purpose, which is made when it is first needed.

    The process's id is in the key because a forked child inherits the pools but not their threads.
    """
    threads = 1 if one_thread else max(core_count(), _LEAST_POOL)
    return ThreadPoolExecutor(threads, thread_name_prefix=f"hfesp-{purpose}")
