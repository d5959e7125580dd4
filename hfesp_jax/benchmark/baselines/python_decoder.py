"""The paper's decoder in plain Python, with a heap of the jobs that can move.

A plant goes through the plain simulation.
"""

from collections import defaultdict, deque
from functools import partial
from heapq import heappop, heappush

import numpy as np

from ...model.instance import Instance, ticks_of
from ...model.numbers import to_ticks
from ...model.objectives import USUAL, bill_for
from ...model.simulation import simulate
from . import Evaluator


def evaluator(instance: Instance) -> Evaluator:
    ticks = ticks_of(instance)
    if not ticks.plant.is_classic:
        return partial(_simulated, instance)
    times, release, transport = ticks.times.tolist(), ticks.release.tolist(), int(ticks.clock_shift[-1])
    powers = list(zip(ticks.processing_power.tolist(), ticks.idle_power.tolist(), strict=True))
    stops = [stage + 1 for stage, blocks in enumerate(instance.blocking) if not blocks]

    def one(order: list[int], route: list[list[int]]) -> tuple[int, int]:
        free, last, busy = ([0] * len(powers) for _ in range(3))
        first: dict[int, int] = {}
        waiting: dict[int, list[tuple[int, int, int]]] = {}  # for each held machine, the jobs that want it

        def occupy(ready: int, row: int, stage: int) -> tuple[int, int]:
            machine = route[row][stage]
            start, time = max(ready, free[machine]), times[order[row]][machine]
            first.setdefault(machine, start)
            free[machine] = last[machine] = start + time
            busy[machine] += time
            return start, start + time

        def segment(arrivals: list[tuple[int, int]], low: int, high: int) -> list[tuple[int, int]]:
            if low == high:
                return [(occupy(ready, row, low)[1], row) for ready, row in arrivals]
            queues, exits = defaultdict[int, deque[tuple[int, int]]](deque), []
            events: list[tuple[int, int, int]] = []

            def admit(machine: int) -> None:
                if queues[machine]:
                    ready, row = queues[machine].popleft()
                    heappush(events, (occupy(ready, row, low)[1], row, low))

            for arrival in arrivals:
                queues[route[arrival[1]][low]].append(arrival)
            for machine in list(queues):
                admit(machine)
            while events:
                ready, row, stage = event = heappop(events)
                source, target = route[row][stage], route[row][stage + 1]
                if target in waiting:
                    waiting[target].append(event)
                    continue
                free[source], end = occupy(ready, row, stage + 1)
                if stage + 1 == high:
                    exits.append((end, row))
                else:
                    waiting[target] = []
                    heappush(events, (end, row, stage + 1))
                if stage == low:
                    admit(source)
                for blocked in waiting.pop(source, ()):
                    heappush(events, blocked)
            return exits

        arrivals = [(release[job], row) for row, job in enumerate(order)]
        for low, stop in zip([0, *stops], stops, strict=False):
            arrivals = sorted(segment(arrivals, low, stop - 1))
        energy = sum(
            busy[m] * powers[m][0] + (last[m] - at - busy[m]) * powers[m][1] for m, at in first.items()
        )
        return max(last) + transport, energy

    return lambda order, machines: (
        np.array(list(map(one, order.tolist(), (machines + ticks.offsets[:-1]).tolist()))).T
    )


def _simulated(instance: Instance, order: np.ndarray, machines: np.ndarray) -> np.ndarray:
    ticks, bill = ticks_of(instance), bill_for(instance, USUAL)
    plans = [simulate(instance, *each, "row-order", bill) for each in zip(order, machines, strict=True)]
    return np.array([[to_ticks(getattr(plan, name), ticks.digits(name)) for plan in plans] for name in USUAL])
