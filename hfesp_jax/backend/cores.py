"""How many cores this process may use."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path


def core_count() -> int:
    """Within the process's affinity and its container's quota."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(allowed, quota() or allowed)


@cache
def quota(root: Path = Path("/")) -> int | None:
    """The tightest limit of this process's control groups, in cores and rounded up."""
    limits = []
    for folder in _control_groups(root):
        for names in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:  # versions 2 and 1
            with suppress(OSError, ValueError):  # no such file, or "max"
                time, period = map(int, " ".join((folder / name).read_text() for name in names).split())
                if time > 0 and period > 0:
                    limits.append(math.ceil(time / period))
    return min(limits, default=None)


def _control_groups(root: Path) -> Iterator[Path]:
    """With their ancestors, which limit them too. In a container the mount itself is its group."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for controllers, _, name in (line.partition(":")[2].partition(":") for line in lines):
        if not controllers or "cpu" in controllers.split(","):
            group = Path(name.lstrip("/"))
            for mount in {controllers, "cpu"} if controllers else {""}:
                yield from (root / "sys/fs/cgroup" / mount / each for each in (group, *group.parents))
