"""The first state in the paper's shop, and the solutions that join it from outside.

All of this is in NumPy, so that a plan is there before anything has compiled.
"""

from collections.abc import Sequence

import jax
import numpy as np

from ...backend.host_layout import as_array
from ...bounds.relaxation import Prices, find_prices
from ...evaluation.genes import pack
from ...evaluation.paper import on_host
from ...evaluation.problem import Problem
from ...evaluation.scores import Scores
from ...model.warm_start.plan_as_chromosome import NO_TIME, PlanAsChromosome
from ...pareto.archive import record_on_host
from . import goals
from .bidirectional_beam import order_from_both_ends
from .construction import construct
from .identical.solutions import by_release
from .parts import Parts
from .state import NOT_BEGUN, State, representation_of, state_shapes
from .waiting import wake_times_of

_MOST_STARTS = 8  # with more chains than these, neighbouring chains share a first solution
# The beam search looks only one job ahead, so it needs more urgency than the chain that it starts.
_PRICE_URGENCY = 2  # a factor on the machines' prices
_ADDED_WEIGHT = 0.8  # for the makespan, in units of `Prices.rate`


def first_state(parts: Parts, key: np.ndarray, problem: Problem, population: int) -> State:
    """Return the state in which each chain has a first solution, and the archive holds the best of those."""
    random, prices = np.random.RandomState(np.asarray(key, np.uint32)), find_prices(problem)
    count = min(population, _MOST_STARTS)
    solutions = _starts(parts, problem, prices, count, random)
    scores = _scores(parts, problem, solutions)
    start_of_chain = np.arange(population) * count // population
    blank: State = jax.tree.map(lambda x: np.zeros(x.shape, x.dtype), state_shapes(parts, problem, population))
    return blank._replace(
        archive=record_on_host(blank.archive, solutions, scores),
        prices=prices,
        positions=blank.positions._replace(solution=as_array(solutions[start_of_chain])),
        scores=Scores(*(column[start_of_chain] for column in scores)),
        age=np.int32(NOT_BEGUN),
    )


def receive(parts: Parts, state: State, problem: Problem, genes: np.ndarray) -> State:
    """Add packed genes, or solutions from another island, to the archive.

    Running chains take them up from there. Chains that have not begun yet start from the archive's best.
    """
    migrants = genes.shape[1:] == state.archive.genes.shape[1:]
    solutions = genes if migrants else representation_of(parts).from_genes(problem, genes)
    archive = record_on_host(state.archive, solutions, _scores(parts, problem, solutions))
    state = state._replace(archive=archive)
    return _from_archive(parts, state) if state.age == NOT_BEGUN else state


def _from_archive(parts: Parts, state: State) -> State:
    """Give each chain the archive's best solution for its weight."""
    archive = state.archive
    weights = goals.weights_at(parts, state.prices, np.linspace(0, 1, len(state.goals.weight)))
    best = (archive.energy + weights[:, None] * archive.makespan)[:, : archive.size].argmin(axis=1)
    positions = state.positions._replace(solution=archive.genes[best])
    scores = Scores(archive.makespan[best], archive.energy[best])
    return state._replace(positions=positions, scores=scores)


def from_plans(
    parts: Parts, problem: Problem, plans: Sequence[PlanAsChromosome], transport: np.ndarray
) -> np.ndarray:
    """Convert earlier plans to solutions, both without their waiting and with it.

    `transport` is the ticks of travel from the first stage to each.
    """
    shape, representation = problem.shape, representation_of(parts)
    order, modes, begins, _ = map(np.array, zip(*plans, strict=True))
    genes = pack(shape, order, modes)
    solutions = [representation.from_genes(problem, genes)]
    if representation.has_wake_times and parts.waiting:
        # The solutions' clock leaves out the transport.
        begins = np.where(begins == NO_TIME, begins, np.maximum(begins - transport, 0))
        wake = wake_times_of(modes + shape.offsets[:-1], begins, shape.offsets[-1])
        solutions.append(representation.from_genes(problem, genes, wake))
    return np.concatenate(solutions)


def _scores(parts: Parts, problem: Problem, solutions: np.ndarray) -> Scores:
    """Return the exact makespan and energy of each solution, from its timetable."""
    machines, starts = representation_of(parts).timetables(problem, solutions)
    route = machines + np.array(problem.shape.offsets[:-1])
    times = problem.times[np.arange(problem.shape.jobs)[:, None], route]
    objectives = on_host.objectives(problem, route, times, starts)
    return Scores._make(column.astype(problem.shape.score_type) for column in objectives)


def _starts(
    parts: Parts, problem: Problem, prices: Prices, count: int, random: np.random.RandomState
) -> np.ndarray:
    """Return so many first solutions, from the fast end of the front to the frugal one."""
    if parts.dispatch:  # that search mends any order sooner than a beam search would end
        return by_release(problem, count, random)
    if parts.construction:
        genes = _constructed(parts, problem, prices, count, random)
    else:
        genes = _drawn(problem, count, random)
    return representation_of(parts).from_genes(problem, genes)


def _constructed(
    parts: Parts, problem: Problem, prices: Prices, count: int, random: np.random.RandomState
) -> np.ndarray:
    """Return the genes of so many solutions that a beam search has built."""
    if parts.insertion and not any(problem.shape.blocking):
        orders = np.tile(order_from_both_ends(problem, random), (count, 1))
        only_machines = np.zeros((*orders.shape, problem.shape.stages), np.int32)
        return np.asarray(pack(problem.shape, orders, only_machines))
    weights = goals.weights_at(parts, prices, np.linspace(0, 1, count, dtype=np.float32))
    machine_prices = goals.machine_prices(parts, problem, prices, _PRICE_URGENCY * weights)
    return construct(problem, machine_prices, weights + _ADDED_WEIGHT * prices.rate, random)


def _drawn(problem: Problem, count: int, random: np.random.RandomState) -> np.ndarray:
    """Return genes with random orders and random eligible machines."""
    shape = problem.shape
    order = np.argsort(random.random_sample((count, shape.jobs)), axis=1)
    choice = random.randint(problem.eligible_count[order]) + np.array(shape.offsets[:-1])
    return np.asarray(pack(shape, order, problem.eligible[order[:, :, None], choice]))
