"""The paper's decoder in plain Python, with a heap of the jobs that can move.

The line is decoded one *segment* at a time, which is a run of stages with blocking between them. A plant, which
has further rules, goes through the plain simulation instead.
"""

from collections import defaultdict, deque
from functools import partial
from heapq import heappop, heappush

import numpy as np

from ...model.instance.instance import Instance, ticks_of
from ...model.instance.objectives import USUAL, restart_measure_for
from ...model.simulation.simulation import simulate
from ...model.values.numbers import to_ticks
from . import Evaluator


def evaluator(instance: Instance) -> Evaluator:
    """An evaluator of the makespan and the energy, for any instance."""
    ticks = ticks_of(instance)
    if not ticks.plant.is_paper_shop:
        return partial(_simulated, instance)
    times, release, transport = ticks.times.tolist(), ticks.release.tolist(), int(ticks.clock_shift[-1])
    processing_power, idle_power = ticks.processing_power.tolist(), ticks.idle_power.tolist()
    stops = [stage + 1 for stage, blocks in enumerate(instance.blocking) if not blocks]  # after each segment

    def score(order: list[int], route: list[list[int]]) -> tuple[int, int]:
        """`route[position][stage]` has the machines, numbered through all stages."""
        free, last, busy = ([0] * len(idle_power) for _ in range(3))
        first: dict[int, int] = {}
        # For each machine that holds a job, the events of the jobs that are blocked by it.
        waiting: dict[int, list[tuple[int, int, int]]] = {}

        def occupy(ready: int, position: int, stage: int) -> tuple[int, int]:
            machine = route[position][stage]
            start, time = max(ready, free[machine]), times[order[position]][machine]
            first.setdefault(machine, start)
            free[machine] = last[machine] = start + time
            busy[machine] += time
            return start, start + time

        def segment(arrivals: list[tuple[int, int]], low: int, high: int) -> list[tuple[int, int]]:
            """From each job's (time, position) on arriving at stage `low`, to that on ending stage `high`."""
            if low == high:
                return [(occupy(ready, position, low)[1], position) for ready, position in arrivals]
            queues: defaultdict[int, deque[tuple[int, int]]] = defaultdict(deque)
            exits = []
            events: list[tuple[int, int, int]] = []  # the end, position and stage of each job that may move on

            def admit(machine: int) -> None:
                if queues[machine]:
                    ready, position = queues[machine].popleft()
                    heappush(events, (occupy(ready, position, low)[1], position, low))

            for arrival in arrivals:
                queues[route[arrival[1]][low]].append(arrival)
            for machine in list(queues):
                admit(machine)
            while events:
                ready, position, stage = event = heappop(events)
                source, target = route[position][stage], route[position][stage + 1]
                if target in waiting:
                    waiting[target].append(event)
                    continue
                free[source], end = occupy(ready, position, stage + 1)
                if stage + 1 == high:
                    exits.append((end, position))
                else:
                    waiting[target] = []
                    heappush(events, (end, position, stage + 1))
                if stage == low:
                    admit(source)
                for blocked in waiting.pop(source, ()):
                    heappush(events, blocked)
            return exits

        arrivals = [(release[job], position) for position, job in enumerate(order)]
        for low, stop in zip([0, *stops], stops, strict=False):
            arrivals = sorted(segment(arrivals, low, stop - 1))
        energy = sum(
            busy[machine] * processing_power[machine]
            + (last[machine] - start - busy[machine]) * idle_power[machine]
            for machine, start in first.items()
        )
        return max(last) + transport, energy

    def evaluate(order: np.ndarray, machines: np.ndarray) -> np.ndarray:
        routes = machines + ticks.offsets[:-1]
        return np.array(list(map(score, order.tolist(), routes.tolist()))).T

    return evaluate


def _simulated(instance: Instance, order: np.ndarray, machines: np.ndarray) -> np.ndarray:
    """The makespans and energies `[2, chromosomes]` of a plant, from the plain simulation."""
    ticks, energy_measure = ticks_of(instance), restart_measure_for(instance, USUAL)
    chromosomes = zip(order, machines, strict=True)
    plans = [simulate(instance, *chromosome, "row-order", energy_measure) for chromosome in chromosomes]
    return np.array([[to_ticks(getattr(plan, name), ticks.digits(name)) for plan in plans] for name in USUAL])
