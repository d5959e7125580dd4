"""A lower bound on the cost of energy under a tariff: each stage draws its full power in the cheapest hours.

Take any price θ as a threshold. Processing costs at least θ for each unit of energy, less what the machines can
save by running at full power whenever the price is below θ. The bound is the best over a range of thresholds.
Idling, set-ups and restarts can lower the cost only while the price is negative.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..model.ticks.ticks import INELIGIBLE, Ticks

_MOST_THRESHOLDS = 48


class _Demand(NamedTuple):
    """What the processing of one stage, or of all stages, can draw."""

    least_energy: int
    most_energy: int
    most_power: int


class CostBound:
    """Call it to get the bound. All values are in ticks."""

    def __init__(self, ticks: Ticks) -> None:
        plant = ticks.plant
        assert plant.rates
        self.rates = plant.rates
        self.latest_end = plant.until or ticks.proof_horizon + int(ticks.clock_shift[-1])
        prices = np.unique(self.rates.prices)
        sampled_prices = prices[np.linspace(0, len(prices) - 1, _MOST_THRESHOLDS).round().astype(int)]
        self.thresholds = np.unique(np.append(sampled_prices, 0))
        # For each threshold and each stretch of one price: how far the price is below the threshold, and the
        # integral of that from time 0 to the start of the stretch. The last column is for the whole tariff.
        self.discounts = np.maximum(self.thresholds[:, None] - self.rates.prices, 0)
        self.integrals = np.pad((self.discounts * self.rates.lengths).cumsum(axis=1), [(0, 0), (1, 0)])
        self.stages = _stage_demands(ticks)
        standby_powers = np.maximum(ticks.idle_power, plant.setup_power if plant.setups.any() else 0)
        self.most_standby_power: int = sum(standby_powers.tolist())
        most_restart_energy = int(plant.visits.sum()) * max(int(plant.restart_energy.max()), 0)
        self.least_restart_cost = most_restart_energy * min(int(prices[0]), 0)

    def __call__(self, makespan: int, energy: int) -> int:
        """The bound for a timetable that ends by `makespan`, and whose processing takes at least `energy`."""
        savings = self._savings(min(makespan, self.latest_end))

        def least_cost(demand: _Demand) -> int:
            return max(
                threshold * (demand.most_energy if threshold < 0 else demand.least_energy)
                - demand.most_power * saving
                for threshold, saving in savings.items()
            )

        most_energy = sum(stage.most_energy for stage in self.stages)
        most_power = sum(stage.most_power for stage in self.stages)
        as_a_whole = least_cost(_Demand(min(energy, most_energy), most_energy, most_power))
        stage_by_stage = sum(map(least_cost, self.stages))
        return max(as_a_whole, stage_by_stage) - self.most_standby_power * savings[0] + self.least_restart_cost

    def _savings(self, end: int) -> dict[int, int]:
        """For each threshold, the most that one unit of power can save against it between time 0 and `end`."""
        rates = self.rates
        periods, rest = divmod(end, rates.span) if rates.repeats else (0, end)
        stretch = int(rates.starts.searchsorted(rest, "right")) - 1
        in_rest = self.integrals[:, stretch] + self.discounts[:, stretch] * (rest - int(rates.starts[stretch]))
        # Python's integers cannot overflow.
        savings = self.integrals[:, -1].astype(object) * periods + in_rest.astype(object)
        return dict(zip(self.thresholds.tolist(), savings, strict=True))


def _stage_demands(ticks: Ticks) -> list[_Demand]:
    """For each stage, the least and the most energy that its processing takes, and its most power."""
    modes = ticks.modes
    most_power = np.zeros(len(ticks.idle_power), np.int64)  # of each machine, at any of its speeds
    np.maximum.at(most_power, modes.machine, modes.power)
    demands = []
    for machines, (first_mode, end_mode) in zip(ticks.stage_slices(), pairwise(modes.offsets), strict=True):
        times = modes.times[:, first_mode:end_mode]
        energies = np.ma.masked_where(times == INELIGIBLE, times) * modes.power[first_mode:end_mode]
        least_energy, most_energy = int(energies.min(axis=1).sum()), int(energies.max(axis=1).sum())
        demands.append(_Demand(least_energy, most_energy, sum(most_power[machines].tolist())))
    return demands
