"""A first job order for a flow shop whose jobs may hardly wait, as a travelling salesman's tour.

Without waiting, the time from one job's start to the next one's depends on those two jobs alone. The cheapest
assignment of a successor to each job gives a few cycles, and Karp's patching joins them into one tour. On long
lines that is within a fraction of a percent of the optimum, which moves of single jobs take long to reach.
"""

import numpy as np

from ....evaluation.plant.rules import Waits
from ....evaluation.plant.rules.setups import Setups, SetupTable
from ....evaluation.plant.shop import Plant

_MOST_JOBS = 1500  # the assignment takes about half a second for so many


def suits_a_tour(plant: Plant) -> bool:
    """Tell whether the plant is a flow shop with limits on waits, and small enough for the assignment."""
    return bool(plant.rule(Waits)) and plant.shape.most_machines == 1 and plant.shape.jobs <= _MOST_JOBS


def no_wait_order(plant: Plant, times: np.ndarray) -> np.ndarray:
    """Return the tour's job order. The plant is on the host, and its jobs take `times[jobs, stages]`."""
    from scipy.optimize import linear_sum_assignment  # it is slow to load, and few plants need it

    distances = _distances(plant, times)
    successors = _patched(distances, linear_sum_assignment(distances)[1])
    return np.array(_cycle_from(len(times), successors)[1:])


def _distances(plant: Plant, times: np.ndarray) -> np.ndarray:
    """Return the least time from one job's start to the next one's, as `[from, to]`.

    The last row and column stand for the empty line.
    """
    times = np.vstack([times, np.zeros(times.shape[1])])
    ends = times.cumsum(axis=1)
    starts, distances = ends - times, np.zeros((len(times), len(times)))
    for stage in range(times.shape[1]):
        distances = np.maximum(distances, ends[:, stage, None] + _setups(plant, stage) - starts[:, stage])
    np.fill_diagonal(distances, np.inf)
    return distances


def _setups(plant: Plant, machine: int) -> np.ndarray | int:
    """Return the machine's set-up times, laid out as the distances are."""
    if not plant.rule(Setups):
        return 0
    table = plant.table(SetupTable)
    rows = np.append(table.matrix[machine] + table.family * table.families, table.first_row[machine])
    return np.pad(np.asarray(table.times)[rows[:, None] + table.family], [(0, 0), (0, 1)])


def _patched(distances: np.ndarray, successors: np.ndarray) -> np.ndarray:
    """Join the cycles into one tour, and return each job's successor in it.

    The cycle of the empty line takes in the others, each by the cheapest exchange of two successors.
    """
    successors, everyone = successors.copy(), np.arange(len(successors))
    while len(inside := np.array(_cycle_from(everyone[-1], successors))) < len(everyone):
        outside, present = np.setdiff1d(everyone, inside), distances[everyone, successors]
        out_of_cycle = distances[np.ix_(inside, successors[outside])] - present[inside, None]
        back_in = distances[np.ix_(outside, successors[inside])] - present[outside, None]
        row, column = np.unravel_index((out_of_cycle + back_in.T).argmin(), out_of_cycle.shape)
        pair = np.array([inside[row], outside[column]])
        successors[pair] = successors[pair[::-1]]
    return successors


def _cycle_from(first: int, successors: np.ndarray) -> list[int]:
    """Return the jobs that are met by following the successors from `first`, until it comes round again."""
    cycle = [first]
    while (following := int(successors[cycle[-1]])) != first:
        cycle.append(following)
    return cycle
