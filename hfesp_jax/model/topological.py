"""An order that keeps some chains of precedence, as far as they agree."""

import heapq
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np


def topological_order(turns: np.ndarray, chains: Iterable[Sequence[int]]) -> np.ndarray:
    """Of the items that are free to go, that with the least turn goes next. In a circle, the least of all."""
    after, waits_for = [list[int]() for _ in turns], [0] * len(turns)
    for earlier, later in (pair for chain in chains for pair in pairwise(chain)):
        after[earlier].append(later)
        waits_for[later] += 1
    by_turn = np.argsort(turns, kind="stable")
    rank, spare = np.argsort(by_turn).tolist(), iter(by_turn.tolist())
    free, order = (
        sorted((rank[item], item) for item, count in enumerate(waits_for) if not count),
        dict[int, None](),
    )
    while len(order) < len(turns):
        if (item := heapq.heappop(free)[1] if free else next(spare)) not in order:
            order[item] = None
            for later in after[item]:
                waits_for[later] -= 1
                if not waits_for[later]:
                    heapq.heappush(free, (rank[later], later))
    return np.array(list(order), np.int32)
