"""The measures of a timetable, with an entry in `TABLE` for each, and the scores that a search sees.

Every lane keeps a total for each measure, in ticks. Which of them are the objectives, and what their limits
are, is data. One more total is the *breach*, which says how far the timetable is from keeping the hard rules.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from jax import Array

from ...model.instance.objectives import Objectives, measures_among
from ...model.ticks.ticks import Ticks
from .columns import Index, JobScores, MeasureIndices, MeasureScores, Score, Values
from .line import last_feasible_time, latest_time
from .shop import BREACH, TOTALS, Plant, Shop


class Completion(NamedTuple):
    """What is known of a job when it has had its last operation. All are ticks of the score type."""

    end: Array
    delay: Array  # past its due date, or 0
    flow: Array  # since its release
    weight: Array


class Measure(NamedTuple):
    """A total starts from that of the operations that have begun, and then takes in each job's `term`."""

    term: Callable[[Completion], Array] | None  # None if rules add to it instead, as they place operations
    combine: str = "add"  # or "maximum"


TABLE = {
    "makespan": Measure(lambda job: job.end, "maximum"),
    "tardiness": Measure(lambda job: job.weight * job.delay),
    "late_jobs": Measure(lambda job: job.delay > 0),
    "max_tardiness": Measure(lambda job: job.delay, "maximum"),
    "flow_time": Measure(lambda job: job.weight * job.flow),
    "setup_time": Measure(None),
    "energy": Measure(None),
    "cost": Measure(None),
    "peak_power": Measure(None, "maximum"),
    BREACH: Measure(None),
}


class Targets(NamedTuple):
    """The data that the measures judge by."""

    release: JobScores
    due: JobScores  # a time that no job reaches, for one without a due date
    weight: JobScores
    so_far: MeasureScores  # the totals of the operations that have begun
    until: Score  # a plan must end by then, as where the tariff's prices run out


class Goal(NamedTuple):
    """What one run asks for. Measures are numbered as in `TOTALS`."""

    objectives: MeasureIndices  # the numbers of the measures to score, and then padding
    limits: MeasureScores  # the largest feasible score, where a measure has no limit
    has_limits: Index
    # Whether anything reads these three totals. If not they may be wrong, since the rules save the work.
    counts_energy: Index
    counts_cost: Index
    counts_peak: Index
    restarts_by_cost: Index  # or else machines are switched off where that saves energy


def target_values(ticks: Ticks) -> Values:
    """The entries of an instance's `Targets`, by field and before any padding."""
    plant, latest = ticks.plant, latest_time(ticks)
    so_far = {**plant.before.measures, "makespan": int(plant.before.end.max())}
    return {
        "release": ticks.release,
        "due": [latest if due is None else min(due, latest) for due in plant.due],
        "weight": plant.weight,
        "so_far": [min(so_far.get(name, 0), 2**62) for name in TOTALS],
        "until": last_feasible_time(ticks),
    }


def scored_measures(objectives: Objectives) -> tuple[str, ...]:
    """The measures among the objectives. With none, the makespan is scored to tell what is feasible."""
    return measures_among(objectives) or ("makespan",)


def goal_values(
    objectives: Objectives, limits: Mapping[str, int], restart_measure: str, score_type: np.dtype
) -> Values:
    """The entries of `Goal`. `limits` are in ticks, and `restart_measure` decides on switching machines off."""
    no_limit, counted = np.iinfo(score_type).max // 2, {*objectives, *limits, restart_measure}
    return {
        "objectives": list(map(TOTALS.index, scored_measures(objectives))),
        "limits": [min(max(limits.get(name, no_limit), -no_limit), no_limit) for name in TOTALS],
        "has_limits": bool(limits),
        "counts_energy": "energy" in counted,
        "counts_cost": "cost" in counted,
        "counts_peak": "peak_power" in counted,
        "restarts_by_cost": restart_measure == "cost",
    }


def first_totals(plant: Plant, lanes: int) -> dict[str, Array]:
    """The totals before any job is placed."""
    so_far = plant.table(Targets).so_far
    return {name: plant.arrays.broadcast_to(so_far[number], (lanes,)) for number, name in enumerate(TOTALS)}


def completion(plant: Plant, job: Array, ready: Array) -> Completion:
    """What the measures need of a job whose last end on the route clock is `ready`."""
    targets = plant.table(Targets)
    end = (ready + plant.at(plant.line.exit_transport, job)).astype(plant.shape.score_type)
    delay = plant.arrays.maximum(end - plant.at(targets.due, job), 0)
    return Completion(end, delay, end - plant.at(targets.release, job), plant.at(targets.weight, job))


def with_job(plant: Plant, totals: dict[str, Array], job: Array, ready: Array) -> dict[str, Array]:
    """The totals with a job counted, whose last end on the route clock is `ready`."""
    done = completion(plant, job, ready)
    return totals | {
        name: getattr(plant.arrays, measure.combine)(totals[name], measure.term(done))
        for name, measure in TABLE.items()
        if measure.term
    }


def stacked(plant: Plant, totals: Mapping[str, Array]) -> Array:
    """The totals as one array `[measures, lanes]`, in the order of `TOTALS`."""
    return plant.arrays.stack([totals[name] for name in TOTALS])


def infeasible(score_type: np.dtype) -> int:
    """The least score of a timetable that breaks a rule or a limit, or outlasts the tariff."""
    return int(np.iinfo(score_type).max) // 2 + 1


def most_breach(score_type: np.dtype) -> int:
    """The largest breach that is told apart. A greater one counts as this, so that no sum overflows."""
    return infeasible(score_type) // 4


def breach_plus(plant: Plant, breach: Array, miss: Array) -> Array:
    """The breach with the ticks added by which a rule was missed. A `miss` below 0 adds nothing."""
    most = most_breach(plant.shape.score_type)
    return plant.arrays.minimum(breach + plant.arrays.clip(miss.astype(breach.dtype), 0, most), most)


def with_breach(plant: Plant, shop: Shop, miss: Array) -> Shop:
    """The shop with the ticks by which a rule was missed added to its breach. Below 0, `miss` adds nothing."""
    return shop._replace(totals=shop.totals | {BREACH: breach_plus(plant, shop.totals[BREACH], miss)})


def scores_of(plant: Plant, totals: Array, count: int = 2) -> tuple[Array, ...]:
    """The scores in the first `count` objectives, from `totals[measures, lanes]`.

    An infeasible timetable scores `infeasible` plus its excess in ticks. Breaking a hard rule or outlasting the
    tariff counts for more than any excess over limits, so a search first finds its way within the rules, and
    then within the limits.
    """
    goal, arrays, layout = plant.table(Goal), plant.arrays, plant.layout
    infeasible_from = infeasible(plant.shape.score_type)
    most_per_limit = infeasible_from // (2 * len(TOTALS))
    over_limits = layout.fold(arrays.add, arrays.clip(totals - goal.limits[:, None], 0, most_per_limit))
    over_tariff = totals[TOTALS.index("makespan")] - plant.table(Targets).until
    above_any_limit_excess = goal.has_limits.astype(totals.dtype) * (infeasible_from // 2)
    breach = breach_plus(plant, totals[TOTALS.index(BREACH)], over_tariff)
    excess = arrays.where(breach > 0, above_any_limit_excess + breach, over_limits * goal.has_limits)
    objectives = (layout.row(totals, goal.objectives[number]) for number in range(count))
    return tuple(arrays.where(excess > 0, infeasible_from + excess, score) for score in objectives)
