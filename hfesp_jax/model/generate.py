"""Random instances by the paper's recipe."""

from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np

from .. import limits
from ..errors import InputError
from .arrays import from_arrays
from .instance import Instance
from .numbers import whole


def generate(
    jobs: int,
    stages: int,
    machines: int | Sequence[int],
    seed: int = 0,
    *,
    blocking: Literal["all", "none"] | Iterable[int] | None = None,
) -> Instance:
    """Draw whole numbers: times 1-10, release and transport 1-5, powers 10-30 busy and 1-10 idle.

    `machines` is one count for all stages, or a count for each. Unless `blocking` says otherwise,
    every stage but the first and the last blocks, as in the paper's three- and four-stage lines.
    """
    jobs, stages = whole(jobs, "jobs", 1), whole(stages, "stages", 1)
    limits.require_at_most(stages, limits.STAGES, "stages")
    given = machines if isinstance(machines, Iterable) else [machines] * stages
    counts = [whole(count, "machines", 1) for count in given]
    if len(counts) != stages:
        raise InputError(f"machines: expected one count or {stages}, one per stage, found {len(counts)}")
    limits.require_size(jobs, stages, sum(counts))
    # NumPy freezes RandomState's stream, so that a seed names the same instance for good.
    random = np.random.RandomState(np.random.MT19937(whole(seed, "seed")))
    times = [random.randint(1, 11, (jobs, count)).tolist() for count in counts]
    size = counts[0] if len(set(counts)) == 1 else "-".join(map(str, counts))
    return from_arrays(
        list(zip(*times, strict=True)),
        release_time=random.randint(1, 6, jobs),
        transport_time=random.randint(1, 6, stages - 1),
        processing_power=[random.randint(10, 31, count) for count in counts],
        idle_power=[random.randint(1, 11, count) for count in counts],
        blocking=range(2, stages) if blocking is None else blocking,
        name=f"{jobs}x{stages}x{size}",
    )
