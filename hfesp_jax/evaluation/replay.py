"""`replay`, which tells what a plan comes to if its operations take other times.

It runs in NumPy, with the scenarios as the last axis. `model/replaying` does the timing; this file turns a
user's times into ticks, and the totals into scores.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, quote
from ..model.checking.check import check
from ..model.instance.instance import Instance, calendars_until, ticks_of, with_decimals
from ..model.instance.objectives import measures_defined
from ..model.instance.speeds import modes_of
from ..model.replaying.plan import PlannedOperation, planned_operations
from ..model.replaying.timing import Steps, Timing
from ..model.replaying.totals import keeps_the_hard_rules, totals_of
from ..model.ticks.ticks import Ticks, TooWideError
from ..model.timetable.operation_table import table_of
from ..model.timetable.schedule import Schedule
from ..model.values.numbers import array_from_ticks, from_ticks, whole
from .processing_times import checked_times
from .scores import Scores, named_scores

_FURTHER_DECIMALS = 3  # that a scenario's ticks have beyond the plan's, if they fit
_ENTRIES_AT_ONCE = 2**21  # operations × scenarios, which bounds the memory
_FEWEST_AT_ONCE = 256  # scenarios


class Scenarios(NamedTuple):
    """A plan and its operations' times in each scenario, all in the same ticks."""

    ticks: Ticks
    operations: list[PlannedOperation]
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
    # The empty arrays serve where there are no scenarios.
    is_feasible = np.concatenate([np.zeros(0, bool), *(feasible for feasible, _ in parts)])
    columns = []
    for name in measures:
        totals = np.concatenate([np.zeros(0, np.int64), *(by_measure[name] for _, by_measure in parts)])
        values = array_from_ticks(totals, ticks.digits(name), ticks.scale(name)).astype(float)
        columns.append(np.where(is_feasible, values, np.inf))
    return named_scores(measures, *columns)


def replayed_measures(instance: Instance) -> tuple[str, ...]:
    """The measures that a replay gives. The peak takes far longer, so only a plant with a grid gets it."""
    has_grid = ticks_of(instance).plant.metering.is_stated
    return tuple(name for name in measures_defined(instance) if name != "peak_power" or has_grid)


def _in_parts(scenarios: Scenarios) -> Iterator[tuple[np.ndarray, dict[str, np.ndarray]]]:
    """Yields, for some scenarios at a time, which of them are feasible and their totals in each measure."""
    ticks, operations, times, until = scenarios
    steps, count = Steps(ticks, operations), max(_FEWEST_AT_ONCE, _ENTRIES_AT_ONCE // len(operations))
    for first in range(0, times.shape[1], count):
        part = times[:, first : first + count]
        timing = Timing(steps, part)
        moments = timing.moments()
        totals = totals_of(ticks, operations, part, moments)
        is_feasible = timing.is_feasible & keeps_the_hard_rules(ticks, operations, moments, totals)
        yield is_feasible & (totals["makespan"] <= until), totals


def scenarios_of(schedule: Schedule, times: ArrayLike, decimals: int | None) -> Scenarios:
    """Checks the input of `replay`, and puts it in the finest ticks that are wanted and that fit 64 bits."""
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


class _OperationTimes(NamedTuple):
    """The times that a user has given for a plan's operations."""

    times: np.ndarray  # [operations, scenarios], in the instance's unit and at each operation's speed
    precision: float  # the relative precision of the floats that the user gave


def _times_of_operations(schedule: Schedule, times: ArrayLike) -> _OperationTimes:
    """Picks each operation's time on its planned machine, in the order of job and then stage."""
    instance, table = schedule.instance, table_of(schedule)
    expected = "scenarios", len(instance.jobs), len(instance.stages), max(instance.machine_counts)
    given = np.asarray(checked_times(times, expected))
    modes = [
        (stage, *mode) for stage, definition in enumerate(instance.stages) for mode in modes_of(definition)
    ]
    order = np.lexsort((table.mode, table.job))
    stage, machine, speeds = zip(*(modes[mode] for mode in table.mode[order]), strict=True)
    used = np.ascontiguousarray(given[:, table.job[order], stage, machine].T, float)
    if (is_bad := ~(np.isfinite(used) & (used >= 0))).any():
        number, scenario = np.argwhere(is_bad)[0]
        index = [int(scenario), int(table.job[order[number]]), stage[number], machine[number]]
        raise InputError(f"times{index}: expected a finite time of at least 0, found {used[number, scenario]}")
    used *= np.array([float(speed.time_factor) for speed in speeds])[:, None]
    return _OperationTimes(used, float(np.finfo(given.dtype if given.dtype.kind == "f" else float).eps))


def _in_ticks(schedule: Schedule, instance: Instance, given: _OperationTimes) -> Scenarios:
    """The scenarios in the ticks of `instance`, which is the schedule's own with perhaps more decimals."""
    ticks = ticks_of(instance)
    table = table_of(schedule).with_digits(ticks.time_digits)
    exact = given.times * 10.0**ticks.time_digits
    _require_measures_to_fit(
        ticks, planned_end=int(table.times.max()), most_work=float(exact.sum(axis=0).max(initial=0))
    )

    # Shifts are written out as far beyond the plan's end as a search sees them beyond its start.
    shifts_until = int(table.times.max()) + (ticks.plant.shifts_until or 0)
    calendars = calendars_until(instance, from_ticks(shifts_until, ticks.time_digits))
    operations = planned_operations(ticks, calendars, table)

    # A float32 cannot hold every number of ticks, and a time that was not changed must stay exact.
    nominal = np.array([ticks.modes.times[operation.job, operation.mode] for operation in operations])[:, None]
    is_same = np.abs(exact - nominal) <= 2 * given.precision * nominal
    times = np.where(is_same, nominal, np.rint(exact).astype(np.int64))

    until = ticks.plant.until or 2**63 - 1
    if ticks.plant.shifts_until:
        until = min(until, shifts_until)
    return Scenarios(ticks, operations, times, until)


def _require_measures_to_fit(ticks: Ticks, planned_end: int, most_work: float) -> None:
    """Raises `TooWideError` unless every measure of every scenario is sure to fit."""
    plant = ticks.plant
    latest = planned_end + 2 * (ticks.horizon + int(ticks.clock_shift[-1])) + int(2 * most_work)
    overdue = max([0, *(-date for date in plant.due if date is not None)])
    all_power = sum(
        int(powers.sum()) for powers in (ticks.most_work_power(), ticks.idle_power, plant.setup_power)
    )
    highest_price = plant.rates.most if plant.rates else 1
    most_per_tick = max(1, sum(plant.weight), all_power * highest_price)
    if (latest + overdue) * most_per_tick >= 2**62:
        raise TooWideError
