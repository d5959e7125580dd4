"""How many cores this process may use."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path


def core_count() -> int:
    """The cores that both the process's affinity and its container's quota allow."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(allowed, quota() or allowed)


@cache
def quota(root: Path = Path("/")) -> int | None:
    """The tightest limit of this process's control groups, in cores and rounded up."""
    limits = []
    for folder in _control_groups(root):
        for names in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:  # versions 2 and 1
            with suppress(OSError, ValueError):  # no such file, or "max"
                text = " ".join((folder / name).read_text() for name in names)
                allowed_time, period = map(int, text.split())
                if allowed_time > 0 and period > 0:
                    limits.append(math.ceil(allowed_time / period))
    return min(limits, default=None)


def _control_groups(root: Path) -> Iterator[Path]:
    """The folders of this process's control groups, and of their ancestors, which limit it too.

    In a container, the root of the mount is itself the process's group.
    """
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for line in lines:  # each is "number:controllers:path", and version 2 names no controllers
        controllers, _, path = line.partition(":")[2].partition(":")
        if controllers and "cpu" not in controllers.split(","):
            continue
        group = Path(path.lstrip("/"))
        mounts = {controllers, "cpu"} if controllers else {""}
        for mount in mounts:
            for ancestor in (group, *group.parents):
                yield root / "sys/fs/cgroup" / mount / ancestor
