"""From the chains' aims to their tasks for one generation: temperatures, and what a delay is worth."""

from typing import NamedTuple

import numpy as np

from ....backend.host_layout import as_array
from ....evaluation.plant import measures
from ....evaluation.plant.rules.energy import Energy, PowerTable
from ....evaluation.plant.rules.latest_ends import LatestEnds, LatestEndTable
from ....evaluation.plant.rules.tariff import Tariff, TariffTable, cumulative_price
from ....evaluation.plant.shop import BREACH, TOTALS, Plant
from ....model.objectives import DURATIONS
from .solutions import Genes
from .state import State
from .steering import Aim, log_uniform

_IS_DURATION = np.isin(TOTALS, DURATIONS)
_ENERGY, _COST = TOTALS.index("energy"), TOTALS.index("cost")

_NEGLIGIBLE = 0.01, 0.0001  # a move's cost, where a typical one's is 1: for a leading chain, and for another
_JOBS_AT_FULL_HEAT, _COOLING_POWER = 50, 0.4  # a longer line has less time for each job, and so runs cooler
_SMOOTHING = 0.1
_CAUTION_FOR_DELAY, _CAUTION_FOR_COST, _CAUTION_FOR_ENERGY = 0.05, 0.2, 0.1
# Each lane draws its ratings from these ranges. The last is a factor on what energy is worth in delay.
_SETUP_RATINGS, _TIME_RATINGS, _ENERGY_RATINGS = (0, 1), (0.3, 0.9), (0.28, 1.75)
# The ticks of delay that a tick of work at the mean power is worth: for first solutions, and later at most.
_ENERGY_RATINGS_AT_FIRST, _MOST_ENERGY_RATING = (0.03, 15), 5


class Means(NamedTuple):
    """Of a whole plant."""

    power: float  # of processing, beyond idling; at least 1
    price: float

    @classmethod
    def of(cls, plant: Plant) -> "Means":
        return cls(_mean_power(plant), _mean_price(plant))


def temperatures(state: State, aim: Aim, jobs: int) -> np.ndarray:
    """`[2, chains]`: the first and the last. They follow the costs of the latest uphill moves.

    A few moves cost far more than all others and would govern a plain mean, so it is a mean of roots. Where
    the bill counts, most moves may lose a night or a due date, and the cheap ones hold all the gains. So for a
    chain that does not lead, the mean is harmonic as well.
    """
    leads, costs = state.leads, np.einsum("cm,cms->cs", aim.weights, state.effects)
    is_uphill = costs > np.where(leads, *_NEGLIGIBLE)[:, None]
    roots, count = np.sqrt(np.where(is_uphill, costs, 1)), is_uphill.sum(axis=1)
    plain_mean = (is_uphill * roots).sum(axis=1) / np.maximum(count, 1)
    harmonic_mean = count / np.maximum((is_uphill / roots).sum(axis=1), 1e-30)
    typical = np.where(leads, plain_mean, harmonic_mean) ** 2
    return aim.heat.T * typical * min(1, _JOBS_AT_FULL_HEAT / jobs) ** _COOLING_POWER


def slopes_of(plant: Plant, genes: Genes, typical: float) -> np.ndarray:
    """`[chains, positions, measures]`; see `Task.slopes`."""
    step = max(1, round(typical))
    sooner, later = (measures.completion(plant, genes.jobs, genes.ends + each) for each in (-step, step))
    slopes = np.zeros((*genes.jobs.shape, len(TOTALS)), np.float32)
    for number, name in enumerate(TOTALS):
        measure = measures.TABLE[name]
        if measure.combine == "maximum":
            slopes[..., number] = name != "peak_power"
        elif measure.term:
            each_job = (measure.term(later).astype(float) - measure.term(sooner)) / (2 * step)
            slopes[..., number] = each_job[:, ::-1].cumsum(axis=1)[:, ::-1]
    if plant.rule(LatestEnds):
        overrun = genes.ends - np.asarray(plant.table(LatestEndTable).latest)[genes.jobs]
        each_job = np.clip(overrun / (2 * step) + 0.5, 0, 1)
        slopes[..., TOTALS.index(BREACH)] = each_job[:, ::-1].cumsum(axis=1)[:, ::-1]
    return slopes


def smoothing(pull: np.ndarray) -> np.ndarray:
    """`pull[chains, measures]` is what a tick of each measure costs just now, with its penalty."""
    return _SMOOTHING * (pull * _IS_DURATION).sum(axis=1)


def caution(state: State, pull: np.ndarray, slopes: np.ndarray, typical: float) -> np.ndarray:
    """See `Task.caution`. A shift costs more where moves typically change the bill by much."""
    for_delay = (pull * slopes[:, slopes.shape[1] // 2]).sum(axis=1)
    by_cost = pull[:, _COST] * np.median(np.abs(state.effects[:, _COST]), axis=1) / typical
    by_energy = pull[:, _ENERGY] * np.median(np.abs(state.effects[:, _ENERGY]), axis=1) / typical
    return _CAUTION_FOR_DELAY * for_delay + _CAUTION_FOR_COST * by_cost + _CAUTION_FOR_ENERGY * by_energy


def ratings(
    means: Means,
    pull: np.ndarray,
    slopes: np.ndarray,
    lanes: int,
    is_building: bool,
    random: np.random.Generator,
) -> np.ndarray:
    """`[chains, 3, lanes]`: the weights by which the decoder chooses machines. Each lane draws its own."""
    size, one_tick = (len(pull), lanes), 1 / means.power
    if is_building:
        energy = one_tick * log_uniform(_ENERGY_RATINGS_AT_FIRST, size, random)
    else:
        for_energy = pull[:, _ENERGY] + pull[:, _COST] * means.price
        for_delay = (pull * slopes[:, slopes.shape[1] // 2]).sum(axis=1)  # of the later half of the jobs
        # While no job is late, a delay seems free. Going by energy alone would then crowd the frugal machines.
        worth = np.minimum(for_energy / np.maximum(for_delay, 1e-30), _MOST_ENERGY_RATING * one_tick)
        energy = worth[:, None] * log_uniform(_ENERGY_RATINGS, size, random)
    return np.stack(
        [random.uniform(*_SETUP_RATINGS, size), random.uniform(*_TIME_RATINGS, size), energy], axis=1
    )


def _mean_power(plant: Plant) -> float:
    if not plant.rule(Energy):
        return 1
    return max(float(np.abs(plant.table(PowerTable).work_surplus[: plant.line.modes]).mean()), 1)


def _mean_price(plant: Plant) -> float:
    if not plant.rule(Tariff):
        return 0
    span = np.minimum(plant.table(TariffTable).span, plant.line.horizon)
    return abs(float(cumulative_price(plant, as_array(span[None]))[0])) / max(int(span), 1)
