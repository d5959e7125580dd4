"""A topological sort with priorities, which also gives an order where the precedence has a cycle."""

import heapq
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np


def topological_order(turns: np.ndarray, chains: Iterable[Sequence[int]]) -> np.ndarray:
    """The items 0 to `len(turns) - 1`, in an order that keeps the order within each of the `chains`.

    Of the items that are free to go, the one with the least value in `turns` goes next. If a cycle leaves none
    free, the least of all that remain goes.
    """
    successors: list[list[int]] = [[] for _ in turns]
    waits_for = [0] * len(turns)  # how many of each item's predecessors have yet to go
    for chain in chains:
        for earlier, later in pairwise(chain):
            successors[earlier].append(later)
            waits_for[later] += 1
    by_turn = np.argsort(turns, kind="stable")
    rank = np.argsort(by_turn).tolist()
    cycle_breakers = iter(by_turn.tolist())
    free = sorted((rank[item], item) for item, count in enumerate(waits_for) if not count)  # a heap
    order: dict[int, None] = {}  # an ordered set
    while len(order) < len(turns):
        item = heapq.heappop(free)[1] if free else next(cycle_breakers)
        if item in order:
            continue
        order[item] = None
        for later in successors[item]:
            waits_for[later] -= 1
            if not waits_for[later]:
                heapq.heappush(free, (rank[later], later))
    return np.array(list(order), np.int32)
