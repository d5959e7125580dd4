"""Refuses to compute in a process that was forked after JAX had started.

A fork copies JAX's locks but not its threads, so a child that computes would wait for ever.
"""

import os
import sys
from contextlib import suppress
from pathlib import Path

from ..errors import DeviceError


def _jax_has_started() -> bool:
    """Whether JAX has started a back end. Asking does not import JAX."""
    return bool(getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", None))


def _lost_its_threads() -> bool:
    """Whether JAX has started but its threads are gone, which only Linux can tell.

    This detects a fork in a child that imports our package only afterwards.
    """
    with suppress(OSError):
        return _jax_has_started() and len(list(Path("/proc/self/task").iterdir())) == 1
    return False


_forked_after_start = _lost_its_threads()


def _after_fork() -> None:
    """Runs in the child of each fork, and notes whether its parent had started JAX."""
    global _forked_after_start
    _forked_after_start = _jax_has_started()


def watch_for_forks() -> None:
    """Has Python tell us of every later fork, on systems that can fork."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_after_fork)


def require_unforked() -> None:
    """Raises a `DeviceError` if JAX would hang in this process."""
    if _forked_after_start:
        raise DeviceError(
            "this process was forked after JAX had started, so JAX would hang; "
            "start workers with multiprocessing.get_context('spawn')"
        )
