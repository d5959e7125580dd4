"""Job orders by the usual priority rules, from which the first solutions are built."""

import numpy as np

from ....evaluation.plant.measures import Targets
from ....evaluation.plant.rules.latest_ends import LatestEnds, LatestEndTable
from ....evaluation.plant.rules.precedence import Precedence, PrecedenceTable
from ....evaluation.plant.rules.setups import Setups, SetupTable
from ....evaluation.plant.shop import NONE, Plant
from ....model.simulation.urgent_jobs import keeping_precedence
from . import tours
from .solutions import Form, Genes

_BATCH_SIZES = 1, 3, 8, 1000  # about so many jobs of each family come together in an order


def _times(plant: Plant, form: Form) -> np.ndarray:
    """Return the times `[jobs, modes]`, with infinity where a job cannot take a mode or skips its stage."""
    times = np.asarray(plant.line.times).reshape(form.jobs, -1)
    return np.where(times < 0, np.inf, times)


def shortest_times(plant: Plant, form: Form) -> np.ndarray:
    """Return each operation's shortest time, as `[jobs, stages]`, or 0 where the job skips the stage."""
    shortest = np.minimum.reduceat(_times(plant, form), plant.line.first_mode, axis=1)
    return np.where(np.isfinite(shortest), shortest, 0)


def by_priority_rules(plant: Plant, form: Form, random: np.random.Generator) -> Genes:
    """Return a solution for each priority rule, with every operation in its fastest mode."""
    orders = np.array([in_allowed_order(plant, order) for order in _orders(plant, form, random)])
    by_stage = np.split(_times(plant, form), plant.line.first_mode[1:], axis=1)
    fastest_modes = np.column_stack([times.argmin(axis=1) for times in by_stage])
    return form.from_chromosomes(orders, fastest_modes[orders])


def in_allowed_order(plant: Plant, order: np.ndarray) -> np.ndarray:
    """Return the same jobs, with each behind those that it must come after."""
    if not plant.rule(Precedence):
        return order
    table = plant.table(PrecedenceTable)
    jobs_of_rows = np.flatnonzero(table.row[: len(order)] != NONE)
    pairs = jobs_of_rows[np.column_stack([table.later, table.earlier])[: int(table.pairs)]]
    return keeping_precedence(pairs, np.argsort(order))


def _orders(plant: Plant, form: Form, random: np.random.Generator) -> np.ndarray:
    """Return job orders by release, by weighted shortest time, and by slack.

    With set-ups, each comes also with its families in batches. A flow shop with limits on waits also gets a
    tour.
    """
    times = shortest_times(plant, form)
    work = times.sum(axis=1)
    release, due, weight = (np.asarray(values, float) for values in plant.table(Targets)[:3])
    keys = [release, release + work * (weight.mean() + 1e-9) / (weight + 1e-9)]
    if np.ptp(due):
        keys.append(np.maximum(due - work, release))
    if plant.rule(LatestEnds):
        latest = np.minimum(due, plant.table(LatestEndTable).latest[: form.jobs])
        keys.append(np.maximum(latest - work, release))
    ties = random.permutation(form.jobs)
    orders = [np.lexsort((ties, key)) for key in keys]
    if plant.rule(Setups):
        table = plant.table(SetupTable)
        rank, positions = _family_ranks(plant, form)[table.family], np.arange(form.jobs)
        batches = [positions // (size * int(table.families)) for size in _BATCH_SIZES]
        orders += [
            order[np.lexsort((rank[order], batch))] for batch in batches for order in orders[: len(keys)]
        ]
    if tours.suits_a_tour(plant):
        orders.insert(0, tours.no_wait_order(plant, times))
    return np.array(orders)


def _family_ranks(plant: Plant, form: Form) -> np.ndarray:
    """Return each family's rank in a sequence that always goes on to the family with the shortest set-ups."""
    table = plant.table(SetupTable)
    count, (matrices, uses) = int(table.families), np.unique(table.matrix[: form.machines], return_counts=True)
    setups = np.zeros((count + 1, count))
    for first, machines in zip(matrices, uses, strict=True):
        setups += np.reshape(table.times[first : first + setups.size], setups.shape) * float(machines)
    ranks, family = np.full(count, -1), count
    for rank in range(count):
        family = int(np.where(ranks < 0, setups[family], np.inf).argmin())
        ranks[family] = rank
    return ranks
