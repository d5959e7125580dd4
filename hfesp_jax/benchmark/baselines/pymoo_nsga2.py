"""pymoo's NSGA-II on the Numba evaluator, with the paper's operators.

A solution is a matrix with a row for each position: the job, then its machines. The operators are compiled or
vectorised, so the time that remains is pymoo's own.
"""

import time
from typing import NamedTuple

import numba
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.selection import Selection

from ...algorithms.nsga2 import PROBABILITIES
from ...model.instance.instance import Instance, ticks_of
from ...model.results.fronts import non_dominated
from ...model.simulation.chromosomes import random_chromosomes
from . import numba_decoder


class Outcome(NamedTuple):
    """What one run has found, and what it took."""

    front: np.ndarray  # the non-dominated points of everything evaluated, in ticks
    evaluations: int
    seconds: float


def solve(
    instance: Instance,
    seed: int,
    population: int = 100,
    generations: int = 10**9,
    time_limit: float = np.inf,
) -> Outcome:
    """Run until either budget is spent. The seconds leave out compiling."""
    shape, ticks = (len(instance.jobs), 1 + len(instance.stages)), ticks_of(instance)
    evaluate, random = numba_decoder.evaluator(instance), np.random.default_rng(seed)
    stage_of = np.repeat(np.arange(len(instance.stages)), instance.machine_counts)
    seen: list[np.ndarray] = []

    class Line(Problem):
        def _evaluate(self, x: np.ndarray, out: dict[str, np.ndarray], *_: object, **__: object) -> None:
            rows = x.reshape(-1, *shape).astype(np.int32)
            seen.append(np.transpose(evaluate(rows[:, :, 0].copy(), rows[:, :, 1:].copy())))
            out["F"] = seen[-1].astype(float)

    class Tournament(Selection):
        """The paper draws each pair afresh. pymoo's own tournament enters everyone equally often."""

        def _do(
            self, problem: Problem, pop: Population, couples: int, parents: int, *_: object, **__: object
        ) -> np.ndarray:
            a = random.integers(len(pop), size=(couples, parents))
            b = (a + random.integers(1, len(pop), size=a.shape)) % len(pop)
            rank, crowding = pop.get("rank", "crowding")
            return np.where((rank[a] < rank[b]) | ((rank[a] == rank[b]) & (crowding[a] >= crowding[b])), a, b)

    class PartiallyMappedCrossover(Crossover):
        def _do(self, problem: Problem, x: np.ndarray, *_: object, **__: object) -> np.ndarray:
            a, b = x.reshape(2, -1, *shape).astype(np.int32)
            # The range of positions to exchange lies between the two with the least and the greatest draw.
            shuffled = random.random((len(a), shape[0])).argsort(axis=1)
            cuts = np.sort(shuffled[:, [0, -1]], axis=1)
            return np.stack([_pmx(a, b, cuts), _pmx(b, a, cuts)]).reshape(x.shape)

    class Reassign(Mutation):
        """One random operation moves to another eligible machine, which is the one with the greatest draw."""

        def _do(self, problem: Problem, x: np.ndarray, *_: object, **__: object) -> np.ndarray:
            rows, everyone = x.reshape(-1, *shape).astype(np.int32), np.arange(len(x))
            position, stage = random.integers([[shape[0]], [shape[1] - 1]], size=(2, len(x)))
            offset = np.array(ticks.offsets)[stage]
            eligible = (ticks.times[rows[everyone, position, 0]] >= 0) & (stage_of == stage[:, None])
            draws = eligible * (1 + random.random(eligible.shape))
            current = offset + rows[everyone, position, 1 + stage]
            draws[everyone, current] = 0.5  # so that it wins only if there is no other
            rows[everyone, position, 1 + stage] = draws.argmax(axis=1) - offset
            return rows.reshape(x.shape)

    order, machines = random_chromosomes(instance, population, seed)
    start = np.dstack([order, machines])
    # The evaluator and the crossover are compiled before the clock starts.
    evaluate(order, machines)
    _pmx(start, start, np.zeros((population, 2), np.int64))
    began = time.perf_counter()
    algorithm = NSGA2(
        population,
        sampling=start.reshape(population, -1),
        selection=Tournament(),
        crossover=PartiallyMappedCrossover(2, 2, prob=PROBABILITIES[0]),
        mutation=Reassign(prob=PROBABILITIES[1]),
        eliminate_duplicates=False,
    )
    algorithm.setup(Line(n_var=start[0].size, n_obj=2), termination=("n_gen", generations + 1), seed=seed)
    while algorithm.has_next() and time.perf_counter() - began < time_limit:
        algorithm.next()
    seconds, points = time.perf_counter() - began, np.vstack(seen)
    return Outcome(np.array(non_dominated(np.unique(points, axis=0).tolist())), len(points), seconds)


@numba.njit
def _pmx(parents: np.ndarray, mates: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    """Each child has its mate's rows between its two cuts, both included. Its parent's rows fill the rest."""
    children = parents.copy()
    for child in range(len(parents)):
        low, high = cuts[child]
        came_in_at = np.full(parents.shape[1], -1)  # by job
        for position in range(low, high + 1):
            came_in_at[mates[child, position, 0]] = position
        for position in range(parents.shape[1]):
            source = position
            while not low <= position <= high and came_in_at[parents[child, source, 0]] >= 0:
                source = came_in_at[parents[child, source, 0]]
            children[child, position] = (
                mates[child, position] if low <= position <= high else parents[child, source]
            )
    return children
