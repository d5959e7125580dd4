"""The default solver: simulated annealing, with a chain for each of several trade-offs.

A *chain* is one run of annealing, with its own current solution. Its *walk* is the steps that it takes in one
generation. A step scores many moves at once, one in each vector *lane*, and draws one by its Boltzmann weight.
The result is the front of all the solutions that the chains have visited.

`method.py` chooses between two searches. The package `plant` serves any rules, objectives and limits. The other
files serve the paper's shop with makespan and energy, in the representation that `parts.py` chooses for the
instance: `job_order`, `operations` or `identical`.
"""

import math

from ...backend.cores import core_count
from ...model.instance.instance import Instance, ticks_of
from ..base import Defaults

# Up to so many jobs, each operation has its own priority. With more, the quicker steps of one job order gain
# more than the timetables that it misses. A checkpoint holds one representation, so moving this limit needs a
# migration.
FEW_JOBS = 16
# The least number of chains on a CPU.
_CHAINS_FOR_FEW_JOBS = 8
_CHAINS_FOR_MANY_JOBS = 4
_CHAINS_FOR_A_PLANT = 2
_CHAINS_WITHOUT_ENERGY = 2


def chains(instance: Instance) -> int:
    """Return the default number of chains, rounded up so that every core has an equal share."""
    ticks = ticks_of(instance)
    if not ticks.energy_bound:
        wanted = _CHAINS_WITHOUT_ENERGY
    elif len(instance.jobs) <= FEW_JOBS:
        wanted = _CHAINS_FOR_FEW_JOBS
    else:
        wanted = _CHAINS_FOR_MANY_JOBS if ticks.plant.is_paper_shop else _CHAINS_FOR_A_PLANT
    return math.ceil(wanted / core_count()) * core_count()


DEFAULTS = Defaults(
    population=chains,
    most_population=65_536,
    generations=None,
    seconds=10.0,
    least_search=5.0,
    needs_two_measures=True,
)
