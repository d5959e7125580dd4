"""What each chain minimises in each cycle of cooling, and which solution it starts from.

Half of the chains *lead*: they cool slowly, mostly on the first objective. The others first *explore* the
trade-off in long cycles. In the end all *fill* the gaps of the front in short ones, each from a neighbour of
its gap. Where the second objective never changes, the other half run an iterated local search instead.
For a cycle's steepness and heat, see `Cycle`.
"""

from typing import NamedTuple

import numpy as np

from ....evaluation.plant.measures import Goal, Targets, infeasible
from ....evaluation.plant.shop import BREACH, TOTALS, Plant
from . import filling
from .construction import in_allowed_order
from .front import points_of
from .solutions import Form
from .state import Cycle, State

_MAKESPAN, _TARDINESS = TOTALS.index("makespan"), TOTALS.index("tardiness")
_BREACH = TOTALS.index(BREACH)
# Few moves change these, so tardiness counts along with them, at a share of their weight.
_COARSE = [TOTALS.index("late_jobs"), TOTALS.index("max_tardiness")]
_TARDINESS_AS_GUIDE = 0.3
_GOLDEN_RATIO = 0.618  # its multiples spread evenly between whole numbers

_BUILDING_STEEPNESS = -2, 1  # the range over which first solutions are built
_LEADING = Cycle(first_steepness=1, last_steepness=2.5, hot=0.2, cold=0.01, length=0, ending=0.8, leads=True)
# An explorer begins at the cheap end. From the fast end, no move leads to plans that wait for whole days.
_EXPLORING = Cycle(first_steepness=-2, last_steepness=-0.5, hot=0.06, cold=0.008, length=0, ending=0.5)
# Once the first objective is 0, as when no job is late, a leader keeps near that and lowers the second.
_HOLDING = _EXPLORING._replace(first_steepness=0.5, last_steepness=1, ending=_LEADING.ending)
# Slow cooling can end in the same wide basin each time. Short, cool cycles from the best solution, with
# some of its jobs moved at random, find narrow ones too. Their length is a share of a leading cycle's.
_PERTURBED = _LEADING._replace(hot=0.04, length=0.008, ending=1)
_FEWEST_MOVED = 3  # the jobs that such a cycle moves at least
_MOST_MOVED = 2  # and at most beyond those, as a multiple of the number of jobs
_REHEATING = 1.5  # a leader's later cycles are so much hotter, to leave the optimum that it has found
# A chain that the budget hurries through the rest of its cycle now and then takes a better plan over.
_HURRIED_FROM = 0.7  # a phase
_ADOPTING_SHARE = 0.1  # its chance in each generation
# A cap's pressure is multiplied by one of these in each generation, and stays within the range.
_WHILE_EXCEEDED = 1.5
_WHILE_MET = 0.9
_PRESSURES = 0.05, 1e4


class Scalarisation(NamedTuple):
    """What the chains minimise in one generation; see `walk.Task`. The first axis is the chains."""

    weights: np.ndarray  # [chains, measures]
    penalties: np.ndarray  # [chains, measures]
    # [chains, 2], the first and the last temperature, as shares of what a move typically costs.
    heat: np.ndarray


class Steering:
    """Decides on one generation, from the state before it."""

    def __init__(
        self, plant: Plant, form: Form, state: State, progress: float, trades: bool, random: np.random.Generator
    ) -> None:
        """`trades` is False where the second objective is always the same."""
        goal, self.plant, self.form = plant.table(Goal), plant, form
        self.state, self.progress, self.trades, self.random = state, progress, trades, random
        self.objectives = goal.objectives[:2].tolist()
        self.points = points_of(state.archive)
        self.units = _typical_effects(state.effects)  # [measures], what a move typically changes each by
        self.is_feasible = self.points[0, 0] < infeasible(plant.shape.score_type)
        self.first_is_least = trades and self.points[0, 0] == 0  # as when no job is late
        # The front's extent in each objective, but at least one unit.
        self.spans = np.maximum(np.ptp(self.points, axis=1), self.units[self.objectives])
        self.limits = np.array(goal.limits)
        self.limits[_MAKESPAN] = min(self.limits[_MAKESPAN], plant.table(Targets).until)
        self.limits[_BREACH] = 0
        if self.limits[_COARSE].min() <= 0:
            self.limits[_TARDINESS] = 0  # the same limit, but it shows progress sooner

    def for_building(self, orders: np.ndarray) -> State:
        """Return the state for a building walk.

        Each of the stored solutions in `orders` is built on in turn, for the first objective. After those, the
        archive's best are built on for other weights.
        """
        state = self.state
        chains, cycles, solutions = len(state.solutions), state.cycles.copy(), state.solutions.copy()
        for chain, number in enumerate(state.walks * chains + np.arange(chains)):
            steepness = _LEADING.last_steepness
            if number < len(orders):
                solutions[chain] = orders[number]
            else:
                steepness = np.interp(number * _GOLDEN_RATIO % 1, (0, 1), _BUILDING_STEEPNESS)
                solutions[chain] = state.archive.genes[self._costs_of_front(steepness).argmin()]
            cycles[chain] = Cycle(steepness, steepness, hot=0, cold=0, length=0, ending=1)
        return state._replace(solutions=solutions, cycles=cycles, caps=np.tile(self.limits, (chains, 1)))

    def for_searching(self, leading_length: float, exploring_length: float) -> State:
        """Return the state with a new cycle for each chain that has ended its own.

        The lengths of the cycles are in generations.
        """
        state, first, now = self.state, self.objectives[0], Cycle._make(self.state.cycles.T)
        cycles, caps, solutions = state.cycles.copy(), state.caps.copy(), state.solutions.copy()
        pressure = np.clip(
            state.pressure * np.where(state.totals > caps, _WHILE_EXCEEDED, _WHILE_MET), *_PRESSURES
        )
        is_overdue = (self.progress < now.began) | (self.progress > now.ending)
        has_led_to_0 = np.logical_and(now.leads, self.first_is_least)
        has_ended = has_led_to_0 | is_overdue | (now.age >= now.length)
        for chain in np.flatnonzero(has_ended).tolist():
            cycle, start, cap = self._next_cycle(chain, leading_length, exploring_length)
            cycles[chain], caps[chain] = cycle._replace(began=self.progress), self.limits
            if cap is not None:
                caps[chain, first], pressure[chain, first] = cap, self._pressure_for(cap, cycle)
            if start is not None:
                solutions[chain] = state.archive.genes[start]
            if self._is_perturbed(chain) and Cycle._make(state.cycles[chain]).length:
                solutions[chain] = self._perturbed(solutions[chain])

        is_hurried = (now.age < _HURRIED_FROM * now.length) & (self._phase(now) > _HURRIED_FROM) & ~has_ended
        for chain in np.flatnonzero(is_hurried & (self.random.random(len(cycles)) < _ADOPTING_SHARE)).tolist():
            if (better := self._better_in_archive(chain)) is not None:
                solutions[chain] = state.archive.genes[better]
        return state._replace(
            solutions=solutions, cycles=cycles, caps=caps, pressure=pressure.astype(np.float32)
        )

    def scalarisation(self, state: State) -> Scalarisation:
        """Return what the chains minimise, given the state from `for_building` or `for_searching`."""
        cycles = Cycle._make(state.cycles.T)
        phases = np.array([self._phase(cycles), self._phase(cycles, ahead=1)])
        heat = cycles.hot + phases * (cycles.cold - cycles.hot)
        return Scalarisation(self._weights(self._steepness(cycles)), state.pressure / self.units, heat.T)

    def _next_cycle(
        self, chain: int, leading_length: float, exploring_length: float
    ) -> tuple[Cycle, int | None, int | None]:
        """Return the chain's next cycle, the archive's point to start from, and a cap on the first objective.

        Without a point, the chain goes on from where it stands. The cap may be None too.
        """
        chains, is_first = len(self.state.solutions), Cycle._make(self.state.cycles[chain]).length == 0
        leaders = max(1, chains // 2) if self.trades else chains
        if self._is_perturbed(chain):
            return _PERTURBED._replace(length=max(1, _PERTURBED.length * leading_length)), 0, None
        if chain < leaders and self.first_is_least and self.progress < _HOLDING.ending:
            return _HOLDING._replace(length=exploring_length), 0, None
        if chain < leaders and not self.first_is_least and (self.progress < _LEADING.ending or not self.trades):
            hot, ending = _LEADING.hot * (1 if is_first else _REHEATING), _LEADING.ending if self.trades else 1
            cycle = _LEADING._replace(hot=hot, length=leading_length, ending=ending)
            return cycle, 0 if is_first else None, None
        if chain >= leaders and self.progress < _EXPLORING.ending:
            # Each explorer moves through its own share of the trade-off.
            shares = (chain - leaders + np.array([0, 1])) / (chains - leaders)
            first, last = np.interp(shares, (0, 1), (_EXPLORING.first_steepness, _EXPLORING.last_steepness))
            cycle = _EXPLORING._replace(first_steepness=first, last_steepness=last, length=exploring_length)
            return cycle, int(self._costs_of_front(first).argmin()), None
        return filling.next_cycle(self.points, self.spans, self.units[self.objectives], self.random)

    def _is_perturbed(self, chain: int) -> bool:
        """Tell whether this chain runs the iterated local search, from perturbed copies of the best plan."""
        return not self.trades and chain % 2 == 1

    def _perturbed(self, solution: np.ndarray) -> np.ndarray:
        """Move random jobs to random positions.

        Their number is log-uniform, so a few are as likely as so many that no order is left.
        """
        count = log_uniform((_FEWEST_MOVED, _FEWEST_MOVED + _MOST_MOVED * self.form.jobs), (), self.random)
        jobs = np.asarray(self.form.genes(solution[None]).jobs[0])
        sort_keys = np.arange(self.form.jobs, dtype=float)
        new_keys = self.random.uniform(-1, self.form.jobs, int(count))
        sort_keys[self.random.integers(self.form.jobs, size=int(count))] = new_keys
        order = in_allowed_order(self.plant, jobs[sort_keys.argsort()])
        position_of_job = np.argsort(jobs)
        return self.form.reordered(solution, position_of_job[order])

    def _pressure_for(self, cap: int, cycle: Cycle) -> float:
        """Return the pressure at which no known plan beyond the cap repays its penalty."""
        weight = self._weights(cycle.first_steepness)[self.objectives[1]]
        pressure: float = (
            filling.penalty_for(cap, self.points, self.spans) * weight * self.units[self.objectives[0]]
        )
        return pressure

    def _phase(self, cycle: Cycle, ahead: int = 0) -> np.ndarray:
        """Return how far the cycle has cooled, from 0 to 1, now or so many generations `ahead`.

        A cycle cools at its own pace, or faster if the budget would end first.
        """
        by_budget = (self.progress - cycle.began) / np.maximum(cycle.ending - cycle.began, 1e-6)
        phase: np.ndarray = np.minimum(
            np.maximum(by_budget, (cycle.age + ahead) / np.maximum(cycle.length, 1)), 1
        )
        return phase

    def _steepness(self, cycle: Cycle) -> np.ndarray:
        """Return the present steepness, which moves from the cycle's first to its last as it cools."""
        change = cycle.last_steepness - cycle.first_steepness
        steepness: np.ndarray = cycle.first_steepness + self._phase(cycle) * change
        return steepness

    def _weights(self, steepness: float | np.ndarray) -> np.ndarray:
        """Return the weights for a steepness, with a last axis of measures. A typical move costs about 1."""
        weights, (first, second) = np.zeros((*np.shape(steepness), len(TOTALS))), self.objectives
        weights[..., first], weights[..., second] = 10.0**steepness, 1
        weights[..., _TARDINESS] += _TARDINESS_AS_GUIDE * weights[..., _COARSE].sum(axis=-1)
        scaled: np.ndarray = weights / weights.sum(axis=-1, keepdims=True) / self.units
        return scaled

    def _costs_of_front(self, steepness: float | np.ndarray) -> np.ndarray:
        """Return the weighted sum of each of the front's points, at that steepness."""
        costs: np.ndarray = self._weights(steepness)[self.objectives] @ self.points
        return costs

    def _better_in_archive(self, chain: int) -> int | None:
        """Return the archive's best point for the chain, if that beats the chain's current solution.

        A chain that exceeds a cap, or has one tighter than the user's limits, gets none.
        """
        totals, steepness = self.state.totals[chain], self._steepness(Cycle._make(self.state.cycles[chain]))
        if not self.is_feasible or (self.state.caps[chain] < np.maximum(totals, self.limits)).any():
            return None
        costs = self._costs_of_front(steepness)
        own_cost = (self._weights(steepness) * totals)[self.objectives].sum()
        return int(costs.argmin()) if costs.min() < own_cost else None


def log_uniform(ends: tuple[float, float], size: tuple[int, ...], random: np.random.Generator) -> np.ndarray:
    """Draw numbers between the two `ends`, uniformly on a logarithmic scale."""
    least, most = np.log(ends)
    return np.exp(random.uniform(least, most, size))


def _typical_effects(effects: np.ndarray) -> np.ndarray:
    """Return, for each measure, what a move that changes it typically adds or saves, but at least a tick.

    It is a mean of roots, so that a few large effects do not govern it.
    """
    roots = np.sqrt(np.abs(effects)).sum(axis=(0, 2), dtype=float)
    typical: np.ndarray = np.maximum((roots / np.maximum(np.count_nonzero(effects, axis=(0, 2)), 1)) ** 2, 1)
    return typical
