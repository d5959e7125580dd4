"""Shifts and maintenance. A machine either pauses its work for downtime, or fits each operation between two.

*Working time* is a clock that stands still while a machine is down. Each calendar is three timelines in one
table (see `../timelines.py`), and is named by where the first of them begins. Calendar 0 has no downtime.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import NamedTuple, Self

import numpy as np
from jax import Array

from ....model.ticks.calendar import Calendar
from ....model.ticks.ticks import Ticks
from ....model.timetable.from_decoder import postponable_arrivals
from .. import timelines
from ..columns import MachineIndices, OperationIndices, StageIndices, TimeEntries, Values
from ..line import latest_time
from ..shop import Operation, Plant, Rule, Shop
from ..timelines import Timeline

# A calendar's timelines: the time lost before a moment, the time lost before so much work is done, and the end
# of the last downtime that starts before a moment.
_LOST_BY, _LOST_BEFORE_WORK, _UP_SINCE = _KINDS = range(3)


class DowntimeTable(NamedTuple):
    """The machines' calendars, and what each stage must look up in them."""

    calendars: TimeEntries  # the table of all timelines
    calendar: MachineIndices  # each machine's; negated if the machine cannot pause
    any_pause: StageIndices  # whether any of the stage's machines pauses
    pauses_in_setup: StageIndices  # whether any may pause in a set-up that comes before its job
    tries: StageIndices  # the most downtimes in a row that an operation may have to pass; 1 if it can pause
    # Whether a timetable may show the operation's job to arrive later; see `postponable_arrivals`.
    may_arrive_later: OperationIndices


@dataclass(frozen=True)
class Downtime(Rule):
    """No set-up or processing takes place while its machine is down."""

    sampled: bool  # whether the timelines have an entry for every tick
    table = DowntimeTable
    delays = True

    @classmethod
    def needed(cls, ticks: Ticks, measures: Collection[str]) -> Self | None:
        """A plant has the rule if any machine is ever down."""
        last = ticks.plant.last_downtime
        return cls(last <= most_sampled_ticks(ticks)) if last else None

    def values(self, ticks: Ticks) -> Values:
        """The entries of `DowntimeTable`."""
        plant = ticks.plant
        any_pause = np.array([plant.pauses[machines].any() for machines in ticks.stage_slices()])
        all_timelines = [
            timeline for calendar in distinct_calendars(ticks) for timeline in _timelines(calendar)
        ]
        if self.sampled:
            moments = np.arange(plant.last_downtime + 2)
            calendars = timelines.sampled_table([timeline.at(moments) for timeline in all_timelines])
        else:
            calendars = timelines.piecewise_table(all_timelines, latest_time(ticks))
        addresses = calendar_numbers(ticks) * len(_KINDS) * timelines.stride_of(calendars)
        return {
            "calendars": calendars,
            "calendar": np.where(plant.pauses, addresses, -addresses),
            "any_pause": any_pause,
            "pauses_in_setup": any_pause & ~np.array(plant.needs_job) & plant.setups.any(),
            "tries": [max(_most_tries(ticks, stage), int(pauses)) for stage, pauses in enumerate(any_pause)],
            "may_arrive_later": postponable_arrivals(ticks),
        }

    def for_other_times(self, plant: Plant) -> DowntimeTable:
        """The table with no limit on the tries, since a longer operation may pass more downtimes."""
        table = plant.table(DowntimeTable)
        return table._replace(tries=plant.arrays.where(table.tries > 0, np.iinfo(np.int32).max, table.tries))

    def prepare(self, plant: Plant, shop: Shop, operation: Operation) -> Operation:
        """Looks up the machine's calendar. If a set-up before the arrival pauses, the job arrives later."""
        table = plant.table(DowntimeTable)
        pauses_for, stops_for = _by_kind(plant, plant.of_machine(table.calendar, operation))
        operation = operation._replace(pauses_for=pauses_for, stops_for=stops_for)

        def after_setup(arrival: Array) -> Array:
            begin = arrival - operation.lead
            done = first_moment(plant, pauses_for, working_time(plant, pauses_for, begin) + operation.lead)
            return plant.arrays.maximum(begin, done)

        may_pause = plant.at(table.pauses_in_setup, operation.stage)
        return operation._replace(arrival=plant.layout.when(may_pause, after_setup, operation.arrival))

    def delay(self, plant: Plant, shop: Shop, operation: Operation) -> Operation:
        """Moves the operation out of downtime.

        On a machine that stops, the arrival moves past any downtime in the way. On one that pauses, the end
        does.
        """
        assert operation.pauses_for is not None and operation.stops_for is not None
        layout, arrays, duration = plant.layout, plant.arrays, operation.duration
        pauses, calendar = operation.pauses_for > 0, operation.pauses_for + operation.stops_for

        def past_downtime(times: tuple[Array, Array]) -> tuple[tuple[Array, Array], Array]:
            """The next arrival to try, on the plant's clock and on the machine's, and whether it has moved.

            Lookups take most of the time, so one serves both kinds of machine. For one that pauses it gives the
            time lost by the arrival, and for one that stops the end of the last downtime before the end.
            """
            arrival, _ = times
            kind = arrays.where(pauses, _LOST_BY, _UP_SINCE)
            moment = arrays.where(pauses, arrival, arrival + duration)
            value = _look_up(plant, calendar, kind.astype(np.int32), moment)
            later = arrays.where(pauses, arrival, arrays.maximum(arrival, value + operation.lead))
            return (later, arrays.where(pauses, arrival - value, later)), later > arrival

        def end_after_pauses(_: Array) -> Array:
            return arrays.maximum(arrival, first_moment(plant, operation.pauses_for, clock + duration))

        tries = plant.at(plant.table(DowntimeTable).tries, operation.stage)
        arrival, clock = layout.at_most(tries, past_downtime, (operation.arrival, operation.arrival))
        end = layout.when(pauses_at(plant, operation.stage), end_after_pauses, arrival + duration)
        return operation._replace(arrival=arrival, end=end, clock=clock)


class MachineClock(NamedTuple):
    """Converts between moments on the plant's clock and the working time of each lane's machine."""

    plant: Plant
    calendar: Array | None
    may_differ: Array | bool  # whether the two differ in any lane; if not, the lookups are skipped

    @classmethod
    def of(cls, plant: Plant, operation: Operation) -> "MachineClock":
        """The clock of `Operation.clock`, which stands still only if the machine pauses."""
        if operation.pauses_for is None:
            return cls(plant, None, False)
        return cls(plant, operation.pauses_for, pauses_at(plant, operation.stage))

    @classmethod
    def of_any_machine(cls, plant: Plant, operation: Operation) -> "MachineClock":
        """A clock that stands still in all of the machine's downtime, whether or not it pauses its work."""
        if operation.pauses_for is None or operation.stops_for is None:
            return cls(plant, None, False)
        return cls(plant, operation.pauses_for + operation.stops_for, True)

    def time_at(self, moment: Array) -> Array:
        """The working time that has passed by a moment."""
        return self._converted(working_time, moment)

    def first_moment_at(self, time: Array) -> Array:
        """The first moment by which so much working time has passed, which may be the start of a downtime."""
        return self._converted(first_moment, time)

    def moment_of(self, time: Array) -> Array:
        """The moment at which work goes on after so much working time, past any downtime that starts then."""
        return self.first_moment_at(time + 1) - 1

    def _converted(self, convert: Callable[[Plant, Array | None, Array], Array], values: Array) -> Array:
        """`convert(plant, calendar, values)`, which is skipped where the two clocks cannot differ."""
        if self.calendar is None:
            return values
        may_differ = self.plant.arrays.asarray(self.may_differ)
        return self.plant.layout.when(may_differ, partial(convert, self.plant, self.calendar), values)


def put_off(plant: Plant, operation: Operation, clock: Array) -> Operation:
    """The operation, delayed to that arrival on the machine's clock.

    Its end only moves along. If that is wrong because of a pause, `Downtime` is asked again and mends it.
    """
    arrival = plant.arrays.maximum(operation.arrival, MachineClock.of(plant, operation).first_moment_at(clock))
    return operation._replace(arrival=arrival, end=operation.end + arrival - operation.arrival, clock=clock)


def shown_starts(plant: Plant, operation: Operation) -> tuple[Array, Array]:
    """When the operation's set-up starts, and when its processing does, as a timetable shows them.

    On a machine that pauses, nothing is shown to start in downtime without need: it starts when work resumes.
    """
    arrays, after_arrival = plant.arrays, operation.setup - operation.lead

    def last_moment(work: Array) -> Array:
        return arrays.minimum(first_moment(plant, operation.pauses_for, work + 1) - 1, operation.end)

    def after_downtime(_: tuple[Array, Array]) -> tuple[Array, Array]:
        may_arrive_later = plant.of_operation(plant.table(DowntimeTable).may_arrive_later, operation) > 0
        begins_before, goes_on_after = operation.lead > 0, after_arrival > 0
        setup_start, start = (
            last_moment(operation.clock + shift) for shift in (-operation.lead, after_arrival)
        )
        return (
            arrays.where(may_arrive_later | begins_before, setup_start, operation.arrival),
            arrays.where(may_arrive_later | goes_on_after, start, operation.arrival),
        )

    starts = operation.arrival - operation.lead, operation.arrival + after_arrival
    if operation.pauses_for is None:
        return starts
    return plant.layout.when(pauses_at(plant, operation.stage), after_downtime, starts)


def pauses_at(plant: Plant, stage: Array) -> Array:
    """Whether any machine of the stage pauses."""
    return plant.at(plant.table(DowntimeTable).any_pause, stage) > 0


def calendars_of(plant: Plant, machine: Array) -> tuple[Array | None, Array | None]:
    """The machine's `pauses_for` and `stops_for`."""
    if not plant.rule(Downtime):
        return None, None
    return _by_kind(plant, plant.at(plant.table(DowntimeTable).calendar, machine))


def _by_kind(plant: Plant, calendar: Array) -> tuple[Array, Array]:
    """Splits an entry of `DowntimeTable.calendar` into `pauses_for` and `stops_for`, of which one is 0."""
    return plant.arrays.maximum(calendar, 0), plant.arrays.maximum(-calendar, 0)


def working_time(plant: Plant, calendar: Array | None, moment: Array) -> Array:
    """The working time that has passed by a moment. A plant without downtime has None for a calendar."""
    return moment if calendar is None else moment - _look_up(plant, calendar, _LOST_BY, moment)


def first_moment(plant: Plant, calendar: Array | None, work: Array) -> Array:
    """The first moment by which so much working time has passed."""
    return work if calendar is None else work + _look_up(plant, calendar, _LOST_BEFORE_WORK, work)


def up_since(plant: Plant, calendar: Array, moment: Array) -> Array:
    """The end of the last downtime that starts before a moment, which may lie after that moment."""
    return _look_up(plant, calendar, _UP_SINCE, moment)


def distinct_calendars(ticks: Ticks) -> list[Calendar]:
    """The calendars that the machines have, each once. The first is always the one without downtime."""
    return [Calendar([]), *dict.fromkeys(filter(len, ticks.plant.calendars))]


def most_sampled_ticks(ticks: Ticks) -> int:
    """The latest moment of downtime up to which this instance's calendars still fit a sampled table."""
    return timelines.MOST_SAMPLES // (len(_KINDS) * len(distinct_calendars(ticks))) - 2


def calendar_numbers(ticks: Ticks) -> np.ndarray:
    """For each machine, the index of its calendar in `distinct_calendars`."""
    numbers = {calendar: number for number, calendar in enumerate(distinct_calendars(ticks))}
    return np.array([numbers.get(calendar, 0) for calendar in ticks.plant.calendars])


def step_function(starts: np.ndarray, values: np.ndarray) -> Timeline:
    """A timeline that takes its next value just after each of `starts`."""
    return Timeline(np.append(0, starts + 1), values, np.zeros_like(values))


def _look_up(plant: Plant, calendar: Array | None, kind: Array | int, moment: Array) -> Array:
    """The value at a moment of one of the calendar's timelines, which `kind` chooses."""
    rule = plant.rule(Downtime)
    assert rule and calendar is not None
    table = plant.table(DowntimeTable).calendars
    return timelines.value_at(plant, table, rule.sampled, calendar + kind * timelines.stride_of(table), moment)


def _timelines(calendar: Calendar) -> list[Timeline]:
    """The calendar's timelines, in the order of `_KINDS`."""
    edges = np.append(0, np.column_stack([calendar.starts, calendar.ends]))
    lost_by = Timeline(edges, edges - calendar.worked(edges), np.arange(len(edges)) % 2)
    return [
        lost_by,
        step_function(calendar.stops, calendar.lost),
        step_function(calendar.starts, calendar.resumed),
    ]


def _most_tries(ticks: Ticks, stage: int) -> int:
    """The most downtimes in a row that one of the stage's operations may have to pass before it fits."""
    plant, machines = ticks.plant, ticks.stage_slices()[stage]
    setups = plant.longest_setups(machines)
    times = ticks.modes.times[:, slice(*ticks.modes.offsets[stage : stage + 2])]
    longest = (times.reshape(len(times), -1, setups.shape[1]).max(axis=1) + setups).max(axis=0)
    tries = 0
    for calendar, length, pauses in zip(
        plant.calendars[machines], longest, plant.pauses[machines], strict=True
    ):
        if len(calendar) and not pauses:
            too_short = (calendar.starts[1:] - calendar.ends[:-1] < length).tolist()
            short_gaps_in_a_row = [len(list(gaps)) for is_short, gaps in groupby(too_short) if is_short]
            tries = max(tries, 1 + max(short_gaps_in_a_row, default=0))
    return tries
