"""The default solver: annealing chains for a range of trade-offs, guided by machine prices."""

from ..base import Defaults

# Its population is its chains.
DEFAULTS = Defaults(
    population=8,
    population_without_energy=2,
    most_population=65_536,
    generations=None,
    seconds=10.0,
    least_search=5.0,
)
