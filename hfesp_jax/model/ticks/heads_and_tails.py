"""Heads and tails: the least time that a job needs before each stage, and after it."""

import numpy as np

from .ticks import INELIGIBLE, Ticks


def heads_and_tails(ticks: Ticks) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The heads, the shortest processing times and the tails, each `[jobs, stages]`, without transport."""
    times = np.where(ticks.times == INELIGIBLE, ticks.horizon, ticks.times)
    shortest = np.minimum.reduceat(times, ticks.offsets[:-1], axis=1)
    done = shortest.cumsum(axis=1)
    return ticks.release[:, None] + done - shortest, shortest, done[:, -1:] - done


def least_heads_plus_tails(ticks: Ticks) -> np.ndarray:
    """For each machine, its least head plus its least tail: the part of any makespan in which it
    cannot work.
    """
    heads, _, tails = heads_and_tails(ticks)
    stage_of = np.repeat(np.arange(heads.shape[1]), np.diff(ticks.offsets))
    eligible = ticks.times != INELIGIBLE
    least = [
        np.min(least_times[:, stage_of], axis=0, where=eligible, initial=ticks.horizon)
        for least_times in (heads, tails)
    ]
    margins: np.ndarray = np.minimum(least[0] + least[1], ticks.horizon)
    return margins
