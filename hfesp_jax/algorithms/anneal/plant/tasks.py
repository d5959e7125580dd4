"""The numbers in the chains' tasks: their temperatures, what a delay is worth, and how modes are rated."""

from typing import NamedTuple

import numpy as np

from ....backend.host_layout import as_array
from ....evaluation.plant import measures
from ....evaluation.plant.rules.energy import Energy, PowerTable
from ....evaluation.plant.rules.latest_ends import LatestEnds, LatestEndTable
from ....evaluation.plant.rules.tariff import Tariff, TariffTable, cumulative_price
from ....evaluation.plant.shop import BREACH, TOTALS, Plant
from ....model.instance.objectives import DURATIONS
from .solutions import Genes
from .state import State
from .steering import Scalarisation, log_uniform

_IS_DURATION = np.isin(TOTALS, DURATIONS)
_ENERGY, _COST = TOTALS.index("energy"), TOTALS.index("cost")

# Moves that cost less are left out of the temperature, where a typical one costs 1. The first number is for a
# leading chain, and the second for any other.
_NEGLIGIBLE = 0.01, 0.0001
# A longer line has less time for each job, so its temperatures fall with the number of jobs to that power.
_JOBS_AT_FULL_HEAT = 50
_COOLING_POWER = 0.4
_SMOOTHING = 0.1  # see `Task.smoothing`; a share of what a tick of the measures of time costs
# See `Task.caution`; shares of what a tick's shift may do to each.
_CAUTION_FOR_DELAY = 0.05
_CAUTION_FOR_COST = 0.2
_CAUTION_FOR_ENERGY = 0.1
# Each lane draws the weights of `decoding.Choosing` from these ranges.
_SETUP_RATINGS = 0, 1
_TIME_RATINGS = 0.3, 0.9
_ENERGY_RATINGS = 0.28, 1.75  # a factor on what energy is worth in delay
# The ticks of delay that a tick of work at the mean power is worth: for first solutions, and later at most.
_ENERGY_RATINGS_AT_FIRST = 0.03, 15
_MOST_ENERGY_RATING = 5


class Means(NamedTuple):
    """The mean power and the mean price of a whole plant, in ticks."""

    power: float  # of processing, beyond idling; at least 1
    price: float

    @classmethod
    def of(cls, plant: Plant) -> "Means":
        """Work out both means for a plant on the host."""
        return cls(_mean_power(plant), _mean_price(plant))


def temperatures(state: State, scalarisation: Scalarisation, jobs: int) -> np.ndarray:
    """Return each chain's first and last temperature, as `[2, chains]`, from its latest uphill moves.

    A few moves cost far more than all others and would govern a plain mean, so it is a mean of roots. Where the
    energy cost counts, most moves may lose a night or a due date, and the cheap ones hold all the gains. So for
    a chain that does not lead, the mean is harmonic as well.
    """
    leads, costs = state.leads, np.einsum("cm,cms->cs", scalarisation.weights, state.effects)
    is_uphill = costs > np.where(leads, *_NEGLIGIBLE)[:, None]
    roots, count = np.sqrt(np.where(is_uphill, costs, 1)), is_uphill.sum(axis=1)
    plain_mean = (is_uphill * roots).sum(axis=1) / np.maximum(count, 1)
    harmonic_mean = count / np.maximum((is_uphill / roots).sum(axis=1), 1e-30)
    typical = np.where(leads, plain_mean, harmonic_mean) ** 2
    first_and_last: np.ndarray = (
        scalarisation.heat.T * typical * min(1, _JOBS_AT_FULL_HEAT / jobs) ** _COOLING_POWER
    )
    return first_and_last


def slopes_of(plant: Plant, genes: Genes, typical: float) -> np.ndarray:
    """Return what a tick's delay of all jobs from a position on adds to each measure.

    The result is `[chains, positions, measures]`. A slope is measured over one typical operation either way.
    """
    step = max(1, round(typical))
    sooner, later = (measures.completion(plant, genes.jobs, genes.ends + shift) for shift in (-step, step))
    slopes = np.zeros((*genes.jobs.shape, len(TOTALS)), np.float32)
    for number, name in enumerate(TOTALS):
        measure = measures.TABLE[name]
        if measure.combine == "maximum":
            slopes[..., number] = name != "peak_power"
        elif measure.term:
            by_job = (measure.term(later).astype(float) - measure.term(sooner)) / (2 * step)
            slopes[..., number] = by_job[:, ::-1].cumsum(axis=1)[:, ::-1]
    if plant.rule(LatestEnds):
        overrun = genes.ends - np.asarray(plant.table(LatestEndTable).latest)[genes.jobs]
        by_job = np.clip(overrun / (2 * step) + 0.5, 0, 1)
        slopes[..., TOTALS.index(BREACH)] = by_job[:, ::-1].cumsum(axis=1)[:, ::-1]
    return slopes


def smoothing(marginal_costs: np.ndarray) -> np.ndarray:
    """Return `Task.smoothing`.

    `marginal_costs[chains, measures]` is what a tick of each measure costs just now.
    """
    weights: np.ndarray = _SMOOTHING * (marginal_costs * _IS_DURATION).sum(axis=1)
    return weights


def caution(state: State, marginal_costs: np.ndarray, slopes: np.ndarray, typical: float) -> np.ndarray:
    """Return `Task.caution`. A shift costs more where moves typically change the energy cost by much."""
    for_delay = _cost_of_delay(marginal_costs, slopes)
    by_cost = marginal_costs[:, _COST] * np.median(np.abs(state.effects[:, _COST]), axis=1) / typical
    by_energy = marginal_costs[:, _ENERGY] * np.median(np.abs(state.effects[:, _ENERGY]), axis=1) / typical
    weights: np.ndarray = (
        _CAUTION_FOR_DELAY * for_delay + _CAUTION_FOR_COST * by_cost + _CAUTION_FOR_ENERGY * by_energy
    )
    return weights


def ratings(
    means: Means,
    marginal_costs: np.ndarray,
    slopes: np.ndarray,
    lanes: int,
    is_building: bool,
    random: np.random.Generator,
) -> np.ndarray:
    """Draw the weights by which each lane's decoder chooses modes, as `[chains, 3, lanes]`."""
    size, one_tick = (len(marginal_costs), lanes), 1 / means.power
    if is_building:
        energy = one_tick * log_uniform(_ENERGY_RATINGS_AT_FIRST, size, random)
    else:
        for_energy = marginal_costs[:, _ENERGY] + marginal_costs[:, _COST] * means.price
        for_delay = _cost_of_delay(marginal_costs, slopes)
        # While no job is late, a delay seems free. Going by energy alone would then crowd the frugal machines.
        worth = np.minimum(for_energy / np.maximum(for_delay, 1e-30), _MOST_ENERGY_RATING * one_tick)
        energy = worth[:, None] * log_uniform(_ENERGY_RATINGS, size, random)
    return np.stack(
        [random.uniform(*_SETUP_RATINGS, size), random.uniform(*_TIME_RATINGS, size), energy], axis=1
    )


def _cost_of_delay(marginal_costs: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Return what it costs each chain to delay the later half of the jobs by a tick."""
    costs: np.ndarray = (marginal_costs * slopes[:, slopes.shape[1] // 2]).sum(axis=1)
    return costs


def _mean_power(plant: Plant) -> float:
    """Return the mean over the modes of their power beyond idling, but at least 1."""
    if not plant.rule(Energy):
        return 1
    return max(float(np.abs(plant.table(PowerTable).work_surplus[: plant.line.modes]).mean()), 1)


def _mean_price(plant: Plant) -> float:
    """Return the size of the mean price over the tariff's span, or 0 without a tariff."""
    if not plant.rule(Tariff):
        return 0
    span = np.minimum(plant.table(TariffTable).span, plant.line.horizon)
    return abs(float(cumulative_price(plant, as_array(span[None]))[0])) / max(int(span), 1)
