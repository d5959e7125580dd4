"""The epsilon-constraint method, which finds a front point by point.

It minimises the first objective under a ceiling on the second, and then the second at that value of the first.
The ceiling then drops below the point found.
"""

import itertools
import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ortools.sat.python.cp_model import BoundedLinearExpression, CpModel

from ...model.instance.objectives import Objectives, names_of
from ...model.results.fronts import non_dominated
from ...model.timetable.schedule import Schedule
from .model import EXACT_IN_A_FLOAT, Model
from .solver import Answer, Solver

_FIRST_SHARE = 1 / 16  # of the time limit, for one solve; it doubles whenever a proof does not fit
_NEARBY_SHARE, _MOST_NEARBY_SECONDS = 1 / 3, 20  # likewise, in a model of the timetables near one plan
_BEYOND_ANY_SCORE = 2**62
_LEAST_WEIGHT = 16  # of an excess over a limit; weights are whole numbers, so this sets how finely they differ
# If none of these is an objective, nothing keeps a plan from standing still for no reason.
_PRESSING_MEASURES = "makespan", "tardiness", "max_tardiness", "flow_time"
_LEAST_TIGHTENING_SECONDS = 0.2


class Plan(NamedTuple):
    """A timetable that has been found, with its scores."""

    scores: Mapping[str, int]  # the model's measures, in ticks
    schedule: Schedule


class Sweep:
    """The search for one front.

    The limits are in ticks. `seconds` is the whole budget, and `report` gets the front after each solve.
    """

    def __init__(
        self,
        solver: Solver,
        objectives: Objectives,
        limits: Mapping[str, int],
        seconds: float,
        report: Callable[[list[Schedule]], None],
    ) -> None:
        self.solver, self.report, self.seconds = solver, report, seconds * _FIRST_SHARE
        self.model: Model = solver.model
        self.first, self.second = names_of(objectives)
        self.limits = {
            name: min(max(most, -EXACT_IN_A_FLOAT), _BEYOND_ANY_SCORE) for name, most in limits.items()
        }
        self.front: list[Plan] = []  # within the limits
        self.outside: list[Plan] = []  # the plans that exceed a limit
        self.is_finished = False  # whether the search came to its own end, and was not stopped

    @property
    def schedules(self) -> list[Schedule]:
        """The front, or all that has been found if none of it is within the limits."""
        return [plan.schedule for plan in self.front or self.outside]

    def run(self, known: Iterable[Schedule]) -> bool:
        """Search from the `known` timetables, and return whether the front is proven complete.

        An empty front is proven if the model has no timetable at all, but not if it only misses the limits.
        """
        began = time.monotonic()
        for schedule in known:
            self._keep(schedule)
        if self.limits and not self.front:
            self._approach_the_limits()
            if not self.front:
                return self.is_finished and not self.outside
        if self.model.scope.is_nearby:
            self._improve_nearby()
            return False
        for _ in self._proven_points():
            pass
        if self.is_finished and not {self.first, self.second} & set(_PRESSING_MEASURES):
            self._tighten(time.monotonic() - began)
        return self.is_finished

    def _improve_nearby(self) -> None:
        """Improve in turn the two ends of the front and a plan within it, until time is up.

        Each is improved in a model of the timetables near it.
        """
        self.seconds = min(self.seconds * _NEARBY_SHARE / _FIRST_SHARE, _MOST_NEARBY_SECONDS)
        self.is_finished, seconds_to_build = False, 0.0
        if not self.front:
            self.is_finished = self._solve(self.model.copy(), None, math.inf).is_proven and not self.front
        for turn in itertools.count():
            if not self.front or self.solver.must_stop(within=seconds_to_build):
                return
            lap, target = divmod(turn, 3)
            plan = self.front[(0, -1, lap % len(self.front))[target]]
            began = time.monotonic()
            if plan.schedule is not self.model.plan:
                self.model = self.model.near(plan.schedule)
                seconds_to_build = time.monotonic() - began
            self.solver = replace(self.solver, model=self.model, seed=self.solver.seed + 1)
            if target == 0:
                self._minimise(self.first, [], plan)
            elif target == 1:
                self._minimise(self.second, [], plan)
            else:
                first_is_no_worse = self.model.measures[self.first] <= plan.scores[self.first]
                self._minimise(self.second, [first_is_no_worse], plan)

    def _proven_points(self) -> Iterator[Plan]:
        """Yield the front's points as they are proven, by the rise of the first objective."""
        first, second = (self.model.measures[name] for name in (self.first, self.second))
        ceiling = math.inf
        unexplored: list[BoundedLinearExpression | bool] = []
        self.is_finished = False
        while not self.solver.must_stop():
            known = self._first_under(ceiling)
            # A bound on the makespan lets the presolve drop every metering interval beyond it.
            no_worse = [first <= known.scores[self.first]] if known and self.model.scope.sums_intervals else []
            answer = self._minimise(self.first, [*unexplored, *no_worse], known)
            if answer.is_proven and answer.schedule is None and not no_worse:
                self.is_finished = True
                return
            if answer.is_proven and (best := self._first_under(ceiling)):
                least_first = best.scores[self.first]
                if self._least_second(least_first).is_proven and (best := self._first_under(ceiling)):
                    yield best
                    ceiling = best.scores[self.second] - 1
                    unexplored = [first > least_first, second <= ceiling]
                    continue
            # No proof yet. Improve the rest of the front, in case none comes, and try again for longer.
            if self.front:
                self._least_second(None)
                lowest, highest = self.front[0].scores[self.first], self.front[-1].scores[self.first]
                self._least_second((3 * lowest + highest) // 4)  # a quarter of the way along the front
            self.seconds *= 2

    def _first_under(self, ceiling: float) -> Plan | None:
        """Return the known plan with the least first objective whose second is at most `ceiling`."""
        return next((plan for plan in self.front if plan.scores[self.second] <= ceiling), None)

    def _least_second(self, most_first: int | None) -> Answer:
        """Minimise the second objective, among plans whose first is at most `most_first`."""
        best = [plan for plan in self.front if most_first is None or plan.scores[self.first] <= most_first][-1]
        constraints = [self.model.measures[self.second] <= best.scores[self.second]]
        if most_first is not None:
            constraints.append(self.model.measures[self.first] <= most_first)
        return self._minimise(self.second, constraints, best)

    def _tighten(self, seconds: float) -> None:
        """At each point of the front, look for the plan that ends first, in about `seconds` in all."""
        self.seconds = max(seconds / max(len(self.front), 1), _LEAST_TIGHTENING_SECONDS)
        for plan in list(self.front):
            names = self.first, self.second, "makespan"
            self._minimise("makespan", [self.model.measures[name] <= plan.scores[name] for name in names], plan)

    def _approach_the_limits(self) -> None:
        """Find a plan within the limits. If there is none, leave the nearest as the only one `outside`."""
        if not self.outside:
            self.is_finished = self._solve(self.model.copy(), None, math.inf).is_proven
        if self.front or not self.outside:
            return
        # Measures have different units, so an excess counts as a share of the largest seen in its measure.
        scales = {name: max(1, *(self._excess(plan, name) for plan in self.outside)) for name in self.limits}
        weights = {name: _LEAST_WEIGHT * max(scales.values()) // scale for name, scale in scales.items()}

        def distance(plan: Plan) -> int:
            return sum(weight * self._excess(plan, name) for name, weight in weights.items())

        nearest, problem, weighted_excess = min(self.outside, key=distance), self.model.copy(), 0
        for name, weight in weights.items():
            excess = problem.new_int_var(0, distance(nearest) // weight, "")
            problem.add(self.model.measures[name] - excess <= self.limits[name])
            weighted_excess += weight * excess
        problem.minimize(weighted_excess)
        self.is_finished = self._solve(problem, nearest, math.inf).is_proven
        if not self.front:
            nearest = min(self.outside, key=distance)
            self.outside = [nearest if self.model.scope.is_nearby else self._best_as_near_as(nearest)]

    def _best_as_near_as(self, nearest: Plan) -> Plan:
        """Return the first point of the front under limits that are just wide enough for that plan."""
        wider = {name: max(most, nearest.scores[name]) for name, most in self.limits.items()}
        sweep = Sweep(
            self.solver, (self.first, self.second), wider, self.seconds / _FIRST_SHARE, lambda _: None
        )
        sweep._keep(nearest.schedule)
        if next(sweep._proven_points(), None) is None:
            self.is_finished = False
        return sweep.front[0]

    def _excess(self, plan: Plan, name: str) -> int:
        """Return the ticks by which the plan exceeds the limit on that measure, or 0."""
        return max(plan.scores[name] - self.limits[name], 0)

    def _minimise(
        self, measure: str, constraints: Sequence[BoundedLinearExpression | bool], hint: Plan | None
    ) -> Answer:
        """Minimise a measure under these constraints and the limits."""
        expression = self.model.measures[measure]
        problem = self._constrained(constraints)
        problem.minimize(expression)
        answer = self._solve(problem, hint, self.seconds)
        # From 2**53 on, CP-SAT now and then calls a solution optimal that is a tick too high. Such a claim
        # counts only once a search without an objective has shown that nothing is lower.
        while answer.is_proven and answer.schedule:
            value = self.model.shop.ticks.count(measure, getattr(answer.schedule, measure))
            if value < EXACT_IN_A_FLOAT:
                break
            lower = self._solve(self._constrained([*constraints, expression < value]), None, self.seconds)
            if lower.schedule is None:
                return Answer(answer.schedule, lower.is_proven)
            answer = Answer(lower.schedule, is_proven=True)  # to be confirmed in turn
        return answer

    def _constrained(self, constraints: Sequence[BoundedLinearExpression | bool]) -> CpModel:
        """Return a copy of the model with these constraints and the limits."""
        problem = self.model.copy()
        within_limits = [self.model.measures[name] <= most for name, most in self.limits.items()]
        for constraint in (*constraints, *within_limits):
            problem.add(constraint)
        return problem

    def _solve(self, problem: CpModel, hint: Plan | None, seconds: float) -> Answer:
        """Call CP-SAT once, keep any timetable that it finds, and report the front."""
        answer = self.solver.solve(problem, hint.schedule if hint else None, seconds)
        if answer.schedule:
            self._keep(answer.schedule)
        if self.front and not self.solver.is_called_off():
            self.report(self.schedules)
        return answer

    def _keep(self, schedule: Schedule) -> None:
        """Add a timetable to the front unless it is dominated, or to `outside` if it exceeds a limit."""
        ticks = self.model.shop.ticks
        plan = Plan(
            {name: ticks.count(name, getattr(schedule, name)) for name in self.model.measures}, schedule
        )
        if any(self._excess(plan, name) for name in self.limits):
            self.outside.append(plan)
            return
        names = self.first, self.second, "makespan"  # the last breaks ties
        self.front = non_dominated([*self.front, plan], lambda kept: [kept.scores[name] for name in names])
