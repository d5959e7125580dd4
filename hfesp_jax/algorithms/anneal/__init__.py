"""The default solver: annealing chains for a range of trade-offs, guided by machine prices."""

from ...backend.cores import core_count
from ...model.instance import Instance, ticks_of
from ..base import Defaults

# With more jobs the quicker step of row order gains more than the timetables that it misses.
# A checkpoint holds one kind of solution, so moving this limit needs a migration.
FEW_JOBS = 16
_CHAINS_FOR_FEW, _CHAINS_FOR_MANY, _CHAINS_FOR_A_PLANT, _CHAINS_WITHOUT_ENERGY = 8, 4, 2, 2


def chains(instance: Instance) -> int:
    """Its population: an equal share for each core."""
    ticks = ticks_of(instance)
    for_many = _CHAINS_FOR_MANY if ticks.plant.is_classic else _CHAINS_FOR_A_PLANT
    wanted = _CHAINS_FOR_FEW if len(instance.jobs) <= FEW_JOBS else for_many
    wanted = wanted if ticks.energy_bound else _CHAINS_WITHOUT_ENERGY
    return -(-wanted // core_count()) * core_count()


DEFAULTS = Defaults(
    population=chains,
    most_population=65_536,
    generations=None,
    seconds=10.0,
    least_search=5.0,
    needs_two_measures=True,
)
