"""Host threads. XLA runs a loop on one core, but releases the GIL while it runs or compiles."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import jax


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def side_by_side(
    tasks: Sequence[Callable[[], Any]], purpose: str, *, use_this_thread: bool = True
) -> list[Any]:
    """Run tasks at once. Each purpose has its own pool, so that tasks may nest.

    Without `use_this_thread` the caller only waits, and so stays open to Ctrl-C.
    """
    wide = jax.config.jax_enable_x64  # type: ignore[attr-defined]

    def elsewhere(task: Callable[[], Any]) -> Any:
        with jax.enable_x64(wide):  # the setting belongs to a thread
            return task()

    own = tasks[:1] if use_this_thread else []
    others = [_pool(purpose, os.getpid()).submit(elsewhere, task) for task in tasks[len(own) :]]
    return [task() for task in own] + [future.result() for future in others]


@cache
def _pool(purpose: str, _process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(core_count(), 64), thread_name_prefix=f"hfesp-{purpose}")
