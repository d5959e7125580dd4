"""`replay`: what a plan comes to if operations take other times."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, quote
from ..model.check import check
from ..model.instance import Instance, calendars_until, ticks_of, with_decimals
from ..model.numbers import array_from_ticks, from_ticks, whole
from ..model.objectives import measures_defined
from ..model.operation_table import table_of
from ..model.replaying.plan import Planned, planned_operations
from ..model.replaying.timing import Steps, Timing
from ..model.replaying.totals import keeps_the_hard_rules, totals_of
from ..model.schedule import Schedule
from ..model.speeds import modes_of
from ..model.ticks import Ticks, TooWideError
from .other_times import checked_times
from .scores import Scores, named_scores

_FURTHER_DECIMALS = 3  # of a scenario's ticks, beyond the plan's
_ENTRIES_AT_ONCE, _FEWEST_AT_ONCE = 2**21, 256  # operations × scenarios, and scenarios


class Scenarios(NamedTuple):
    """A plan and its operations' times in each scenario, all in the same ticks."""

    ticks: Ticks
    operations: list[Planned]
    times: np.ndarray  # [operations, scenarios]
    until: int  # a timetable that ends later has outlasted the tariff, or the shifts that are written out


def replay(schedule: Schedule, times: ArrayLike, *, decimals: int | None = None) -> "Scores[np.ndarray]":
    """Each measure of a plan in each scenario, as floats in the instance's units, by the measures' names.

    Operations keep their machines and speeds, and each machine and buffer slot its order of jobs. None starts
    earlier than planned; each starts as soon after that as the rules allow. A machine is switched off where the
    plan does so, if the gap is still long enough. All measures are infinite for a scenario that outlasts the
    tariff, that breaks a `latest_end`, a pinned start or `max_power`, or in which no timetable with these
    orders keeps a `max_wait`. Nothing waits to spare the grid, and `peak_power` is given only where the
    instance has one. A plant whose machines take resources is refused.

    Args:
        times: [scenarios, jobs, stages, machines], as `Problem.with_times` takes one scenario. Only the entries
            of the plan's machines are read.
        decimals: the decimal places that times are rounded to; by default three more than the plan's own.
    """
    scenarios = scenarios_of(schedule, times, decimals)
    ticks, measures = scenarios.ticks, replayed_measures(schedule.instance)
    parts = list(_in_parts(scenarios))
    is_feasible, columns = np.concatenate([np.zeros(0, bool), *(own for own, _ in parts)]), []
    for name in measures:
        totals = np.concatenate([np.zeros(0, np.int64), *(own[name] for _, own in parts)])
        values = array_from_ticks(totals, ticks.digits(name), ticks.scale(name)).astype(float)
        columns.append(np.where(is_feasible, values, np.inf))
    return named_scores(measures, *columns)


def replayed_measures(instance: Instance) -> tuple[str, ...]:
    """The peak takes far longer than the others, so a plant without a grid does without it."""
    has_grid = ticks_of(instance).plant.metering.is_stated
    return tuple(name for name in measures_defined(instance) if name != "peak_power" or has_grid)


def _in_parts(scenarios: Scenarios) -> Iterator[tuple[np.ndarray, dict[str, np.ndarray]]]:
    """For some scenarios at a time: which are feasible, and their totals."""
    ticks, operations, times, until = scenarios
    steps, count = Steps(ticks, operations), max(_FEWEST_AT_ONCE, _ENTRIES_AT_ONCE // len(operations))
    for first in range(0, times.shape[1], count):
        timing = Timing(steps, own := times[:, first : first + count])
        totals = totals_of(ticks, operations, own, moments := timing.moments())
        is_feasible = timing.is_feasible & keeps_the_hard_rules(ticks, operations, moments, totals)
        yield is_feasible & (totals["makespan"] <= until), totals


def scenarios_of(schedule: Schedule, times: ArrayLike, decimals: int | None) -> Scenarios:
    if not isinstance(schedule, Schedule):
        raise InputError(f"replay: expected a Schedule, such as `result.best()`, found {quote(schedule)}")
    if supplies := ticks_of(schedule.instance).plant.supplies:
        raise InputError(
            f"replay: machines take the resource {quote(supplies[0].name)}, and a replay cannot decide who "
            "waits for it; replay the plan without resources, or plan each scenario anew with `start=`"
        )
    if faults := check(schedule):
        raise InputError(f"replay: the plan breaks a rule: {faults[0]}")
    given, table = _times_of_operations(schedule, times), table_of(schedule)
    if decimals is not None:
        choices = [max(table.digits, whole(decimals, "decimals"))]
    else:
        choices = list(range(table.digits + _FURTHER_DECIMALS, table.digits - 1, -1))
    for digits in choices:
        try:
            return _in_ticks(schedule, with_decimals(schedule.instance, digits), given)
        except TooWideError:
            continue
    raise TooWideError("times: exact results could need more than 64 bits; use shorter times or fewer decimals")


class _Given(NamedTuple):
    times: np.ndarray  # [operations, scenarios], in the instance's unit and at each operation's speed
    precision: float  # of the floats that they came in, as a share


def _times_of_operations(schedule: Schedule, times: ArrayLike) -> _Given:
    instance, table = schedule.instance, table_of(schedule)
    expected = "scenarios", len(instance.jobs), len(instance.stages), max(instance.machine_counts)
    given = np.asarray(checked_times(times, expected))
    modes = [(stage, *mode) for stage, own in enumerate(instance.stages) for mode in modes_of(own)]
    order = np.lexsort((table.mode, table.job))
    stage, machine, speeds = zip(*(modes[mode] for mode in table.mode[order]), strict=True)
    used = np.ascontiguousarray(given[:, table.job[order], stage, machine].T, float)
    for number, scenario in np.argwhere(~(np.isfinite(used) & (used >= 0)))[:1]:
        place = [int(scenario), int(table.job[order[number]]), stage[number], machine[number]]
        raise InputError(f"times{place}: expected a finite time of at least 0, found {used[number, scenario]}")
    used *= np.array([float(speed.time_factor) for speed in speeds])[:, None]
    return _Given(used, float(np.finfo(given.dtype if given.dtype.kind == "f" else float).eps))


def _in_ticks(schedule: Schedule, instance: Instance, given: _Given) -> Scenarios:
    """`instance` is the schedule's, with the ticks to use."""
    ticks = ticks_of(instance)
    table, exact = table_of(schedule).with_digits(ticks.time_digits), given.times * 10.0**ticks.time_digits
    plant, work = ticks.plant, float(exact.sum(axis=0).max(initial=0))
    latest = int(table.times.max()) + 2 * (ticks.horizon + int(ticks.clock_shift[-1])) + int(2 * work)
    powers = sum(int(each.sum()) for each in (ticks.most_work_power(), ticks.idle_power, plant.setup_power))
    overdue = max([0, *(-date for date in plant.due if date is not None)])
    if (latest + overdue) * max(
        1, sum(plant.weight), powers * (plant.rates.most if plant.rates else 1)
    ) >= 2**62:
        raise TooWideError
    calendars = calendars_until(instance, from_ticks(_reach_of_shifts(ticks, table.times), ticks.time_digits))
    operations = planned_operations(ticks, calendars, table)
    # A float32 cannot hold every number of ticks, and a time that was not changed must stay exact.
    nominal = np.array([ticks.modes.times[each.job, each.mode] for each in operations])[:, None]
    is_same = np.abs(exact - nominal) <= 2 * given.precision * nominal
    times = np.where(is_same, nominal, np.rint(exact).astype(np.int64))
    limits = plant.until, plant.shifts_until and _reach_of_shifts(ticks, table.times)
    return Scenarios(ticks, operations, times, min(filter(None, limits), default=2**63 - 1))


def _reach_of_shifts(ticks: Ticks, planned: np.ndarray) -> int:
    """As far beyond the plan's end as a search sees them beyond its start."""
    return int(planned.max()) + (ticks.plant.shifts_until or 0)
