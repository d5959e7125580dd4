"""A lower bound on cost: a stage's energy, drawn at its full power in the cheapest hours.

For any price θ, processing costs θ for each unit of energy, less what the machines can save while the price is
below θ. Idling, set-ups and restarts can only lower the cost while the price is negative.
"""

from itertools import pairwise

import numpy as np

from ..model.ticks import INELIGIBLE, Ticks

_MOST_THRESHOLDS = 48


class CostBound:
    """All in ticks."""

    def __init__(self, ticks: Ticks) -> None:
        modes, plant = ticks.modes, ticks.plant
        assert plant.rates
        self.rates, self.latest = plant.rates, plant.until or ticks.proof_horizon + int(ticks.clock_shift[-1])
        prices = np.unique(self.rates.prices)
        some = prices[np.linspace(0, len(prices) - 1, _MOST_THRESHOLDS).round().astype(int)]
        self.thresholds = np.unique(np.append(some, 0))
        self.below = np.maximum(self.thresholds[:, None] - self.rates.prices, 0)
        self.sums = np.pad((self.below * self.rates.lengths).cumsum(axis=1), [(0, 0), (1, 0)])
        draws = np.zeros(len(ticks.idle_power), np.int64)
        np.maximum.at(draws, modes.machine, modes.power)
        self.stages = []  # the least and the most energy of processing, and the most power
        for own, (first, last) in zip(ticks.stage_slices(), pairwise(modes.offsets), strict=True):
            energy = (
                np.ma.masked_where(modes.times[:, first:last] == INELIGIBLE, modes.times[:, first:last])
                * modes.power[first:last]
            )
            self.stages.append(
                (int(energy.min(axis=1).sum()), int(energy.max(axis=1).sum()), sum(draws[own].tolist()))
            )
        self.standby = sum(np.maximum(ticks.idle_power, plant.setup_power * plant.setups.any()).tolist())
        self.restarts = (
            int(plant.visits.sum()) * max(int(plant.restart_energy.max()), 0) * min(int(prices[0]), 0)
        )

    def __call__(self, makespan: int, energy: int) -> int:
        """For a timetable that ends by `makespan`, and whose processing takes at least `energy`."""
        rates, end = self.rates, min(makespan, self.latest)
        periods, within = divmod(end, rates.span) if rates.repeats else (0, end)
        piece = int(rates.starts.searchsorted(within, "right")) - 1
        partial = self.sums[:, piece] + self.below[:, piece] * (within - int(rates.starts[piece]))
        savings = dict(
            zip(
                self.thresholds.tolist(),
                self.sums[:, -1].astype(object) * periods + partial.astype(object),
                strict=True,
            )
        )

        def least(low: int, high: int, power: int) -> int:
            return max(
                price * (high if price < 0 else low) - power * saving for price, saving in savings.items()
            )

        _, most, power = map(sum, zip(*self.stages, strict=True))
        processing = max(least(min(energy, most), most, power), sum(least(*stage) for stage in self.stages))
        return processing - self.standby * savings[0] + self.restarts
