"""Random instances by the paper's recipe."""

from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any, Literal

import numpy as np

from ... import limits
from ...errors import InputError, quote
from ..values.numbers import whole
from .from_arrays import from_arrays
from .instance import Instance

_USUAL_TIGHTNESS, _DUE_DATE_SPREAD = 0.3, 0.3


def generate(
    jobs: int,
    stages: int,
    machines: int | Sequence[int],
    seed: int = 0,
    *,
    blocking: Literal["all", "none"] | Iterable[int] | None = None,
    due_dates: bool | float = False,
    families: int = 0,
    setup_times: int = 5,
) -> Instance:
    """Draw whole numbers: times 1-10, release and transport 1-5, powers 10-30 busy and 1-10 idle.

    `machines` is one count for all stages, or a count for each. Unless `blocking` says otherwise,
    every stage but the first and the last blocks, as in the paper's three- and four-stage lines.

    The further rules are drawn last, so a seed gives the same times and powers with and without them.

    Args:
        due_dates: True, or their tightness from 0 to 1, for which True is 0.3. They spread evenly within 30% of
            the plan's likely length around (1 - tightness) times it, and jobs get weights of 1 to 5.
        families: so many, with a job's drawn evenly.
        setup_times: the longest set-up between two families. Each stage has its own, from 1 up to that.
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
    drawn: dict[str, Any] = {
        "release_time": random.randint(1, 6, jobs),
        "transport_time": random.randint(1, 6, stages - 1),
        "processing_power": [random.randint(10, 31, count) for count in counts],
        "idle_power": [random.randint(1, 11, count) for count in counts],
    }
    families, longest_setup = whole(families, "families"), whole(setup_times, "setup_times")
    if families:
        limits.require_at_most(stages * families**2, limits.SETUP_TIMES, "stages × families²")
        drawn["family"] = random.randint(families, size=jobs)
    if families and longest_setup:
        setups = random.randint(1, longest_setup + 1, (stages, families, families))
        drawn["setup_times"] = setups * (1 - np.eye(families, dtype=int))
    if due_dates is not False:
        # A good plan takes fast machines, and changes family after about every other job.
        mean_setup = longest_setup / 4 if families > 1 else 0
        shortest = [np.min(stage_times, axis=1).mean() + mean_setup for stage_times in times]
        length = max(jobs * mean_time / count for mean_time, count in zip(shortest, counts, strict=True))
        length += sum(shortest) + drawn["transport_time"].sum()
        shares = 1 - _tightness(due_dates) + random.uniform(-_DUE_DATE_SPREAD, _DUE_DATE_SPREAD, jobs)
        drawn |= {
            "due_date": np.maximum(length * shares, 0).round().astype(int),
            "weight": random.randint(1, 6, jobs),
        }
    blocking = range(2, stages) if blocking is None else blocking
    return from_arrays(
        list(zip(*times, strict=True)), blocking=blocking, name=f"{jobs}x{stages}x{size}", **drawn
    )


def _tightness(due_dates: object) -> float:
    if due_dates is True:
        return _USUAL_TIGHTNESS
    if not isinstance(due_dates, Real) or not 0 <= float(due_dates) <= 1:
        raise InputError(
            f"due_dates: expected True, False or a tightness from 0 to 1, found {quote(due_dates)}"
        )
    return float(due_dates)
