"""All the rules of a plant, for one job that goes behind whatever its machines have served.

Every decoder, the solver and its constructive start call these, with JAX's arrays or NumPy's. Lanes are the
last axis. Only the code for the rules that a stage has is traced. `model/placing.py` says the same plainly.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..problem import Problem
from ..rules import never
from . import calendars, meters
from .tables import SKIPPED, StageRules


class Station(NamedTuple):
    """A stage's machines, `[machines, lanes]`, and its buffer. What the stage has no use for is None."""

    free_at: Any
    last_end: Any
    first: Any  # when its first set-up began; in working time, if it pauses; `never` while it is unused
    surplus: Any  # its energy or cost above that of idling
    setups: Any  # where the set-up times after its last job start
    places: Any  # [places, lanes], when each is free, the earliest first


class Call(NamedTuple):
    """A job at a stage."""

    stage: int
    job: Any
    mode: Any  # within the stage
    chosen: Any  # [machines, lanes], true for its machine
    there: Any  # false in the lanes that pass this stage by
    barred: Any  # true where the machine is ineligible
    family: Any
    time: Any
    setup: Any
    before: Any  # the working time for which it needs the machine before it arrives
    after: Any  # and after
    prepared: Any  # when the machine can be ready for it
    pauses_for: Any
    stops_for: Any


class Stay(NamedTuple):
    arrival: Any
    end: Any
    worked: Any  # the arrival again; in working time, if the machine pauses


class Record(NamedTuple):
    """`timings.Stays` of one operation."""

    arrival: Any
    end: Any
    leave: Any
    setup: Any


def of_stage(problem: Problem, values: Any, stage: int) -> Any:
    """A column, from an entry for each machine."""
    return values[slice(*problem.shape.plant.offsets[stage : stage + 2])][:, None]


def of_machines(problem: Problem, values: Any, stage: int) -> Any:
    """From a first axis of modes, the rows of a stage's machines: those of their first speeds."""
    first = problem.shape.offsets[stage]
    return values[first : first + problem.shape.plant.stages[stage].machines]


def machine_of(problem: Problem, stage: int, mode: Any) -> Any:
    """Both within the stage."""
    count, modes = problem.shape.plant.stages[stage].machines, problem.shape.machines[stage]
    return mode - sum(count * (mode >= first).astype(np.int32) for first in range(count, modes, count))


def by_mode(problem: Problem, values: Any) -> Any:
    """From a first axis of machines."""
    shape, offsets = problem.shape, problem.shape.plant.offsets
    if shape.offsets == offsets:
        return values
    stages = zip(pairwise(offsets), shape.machines, strict=True)
    return problem.layout.arrays.concatenate([values[a:b] for (a, b), n in stages for _ in range(n // (b - a))])


def vacant(problem: Problem, wake: Any) -> list[Station]:
    """Before any job. No machine starts before the `wake[mode, lanes]` of its first speed."""
    shape, plant, arrays, stations = problem.shape, problem.plant, problem.layout.arrays, []
    for stage, rules in enumerate(shape.plant.stages):
        free_at = of_machines(problem, wake, stage)
        zeros, initial = arrays.zeros_like(free_at), of_stage(problem, plant.table, stage) + plant.families**2
        stations.append(
            Station(
                free_at,
                zeros,
                zeros + never(shape.time_type) if shape.plant.powered else None,
                zeros.astype(shape.score_type) if shape.plant.powered else None,
                zeros.astype(np.int32) + initial if rules.setups else None,
                arrays.zeros((rules.places, wake.shape[1]), shape.time_type) if rules.places else None,
            )
        )
    return [_after_the_past(problem, *each) for each in enumerate(stations)] if plant.past else stations


def _after_the_past(problem: Problem, stage: int, station: Station) -> Station:
    past, stages = problem.plant.past, problem.shape.plant.stages
    first = 1 + sum(each.places or 0 for each in stages[:stage])
    columns = [of_stage(problem, getattr(past, name), stage) for name in Station._fields[:-1]]
    columns.append(past.places[first : first + (stages[stage].places or 0), None])
    after = Station(
        *(None if x is None else 0 * x + column for x, column in zip(station, columns, strict=True))
    )
    return after._replace(free_at=problem.layout.arrays.maximum(station.free_at, after.free_at))


def call_at(
    problem: Problem, stage: int, station: Station, job: Any, family: Any, mode: Any, hold: Any = None
) -> Call:
    """The job does not arrive before `hold`."""
    shape, plant, layout = problem.shape, problem.plant, problem.layout
    count = (rules := shape.plant.stages[stage]).machines
    chosen = (machine_of(problem, stage, mode) == np.arange(count, dtype=np.int32)[:, None]) | (count == 1)
    entry = layout.take(plant.times, job * shape.offsets[-1] + shape.offsets[stage] + mode)
    time, prepared = layout.arrays.maximum(entry, 0), layout.pick(chosen, station.free_at)
    setup = (
        layout.take(plant.setups, layout.pick(chosen, station.setups) + family) if rules.setups else 0 * time
    )
    before, after = (0 * time, setup + time) if rules.needs_job else (setup, time)
    pauses_for, stops_for = (
        layout.pick(chosen, of_stage(problem, each, stage)) if needed else None
        for each, needed in ((plant.pauses_for, rules.pausing), (plant.stops_for, rules.tries))
    )
    if plant.past:
        prepared = layout.arrays.maximum(prepared, plant.past.now)
    if rules.setups and not rules.needs_job:
        prepared = _after_working(problem, pauses_for, prepared, before)[0]
    if hold is not None:
        prepared = layout.arrays.maximum(prepared, hold)
    there = entry != SKIPPED if rules.skipped else np.True_
    return Call(
        stage,
        job,
        mode,
        chosen,
        there,
        entry < SKIPPED,
        family,
        time,
        setup,
        before,
        after,
        prepared,
        pauses_for,
        stops_for,
    )


def _after_working(problem: Problem, calendar: Any, begin: Any, length: Any) -> tuple[Any, Any]:
    """The end, and `begin` in working time."""
    if calendar is None:
        return begin + length, begin
    worked = calendars.worked(problem, calendar, begin)
    return problem.layout.arrays.maximum(begin, calendars.earliest(problem, calendar, worked + length)), worked


def earliest(problem: Problem, call: Call, ready: Any) -> Stay:
    arrival = problem.layout.arrays.maximum(ready, call.prepared)
    if tries := problem.shape.plant.stages[call.stage].tries:
        length = call.before + call.after
        arrival = calendars.fitted(problem, call.stops_for, arrival - call.before, length, tries) + call.before
    return Stay(arrival, *_after_working(problem, call.pauses_for, arrival, call.after))


def _to_end_from(problem: Problem, call: Call, end: Any) -> Any:
    """The least arrival at which an operation ends no sooner than that."""
    if call.pauses_for is None:
        return end - call.after
    work = calendars.worked(problem, call.pauses_for, end - 1) + 1 - call.after
    return problem.layout.arrays.where(call.after == 0, end, calendars.earliest(problem, call.pauses_for, work))


def route_of(problem: Problem, calls: Sequence[Call], ready: Any) -> tuple[list[Stay], Any]:
    """As early as the rules allow, and when the job is ready again; that on the clock without transport."""
    stays: list[Stay] = []
    for linked in _linked(problem, calls):
        own, ready = _within_waits(problem, linked, ready)
        stays += own
    return stays, ready


def _linked(problem: Problem, calls: Sequence[Call]) -> list[list[Call]]:
    """The runs of stages that limits on waits tie together."""
    runs: list[list[Call]] = []
    tied = False
    for call in calls:
        runs += [] if tied else [[]]
        runs[-1].append(call)
        tied = problem.shape.plant.stages[call.stage].waits or (tied and call.there is not np.True_)
    return runs


def _within_waits(problem: Problem, calls: list[Call], ready: Any) -> tuple[list[Stay], Any]:
    layout, plant, arrays = problem.layout, problem.plant, problem.layout.arrays
    rules = [problem.shape.plant.stages[call.stage] for call in calls]

    def forwards(floors: Sequence[Any]) -> tuple[list[Stay], Any]:
        stays, now = [], ready
        for call, floor in zip(calls, floors, strict=True):
            stays.append(earliest(problem, call, arrays.maximum(now + plant.shift[call.stage], floor)))
            now = _if_there(problem, call, stays[-1].end - plant.shift[call.stage], now)
        return stays, now

    def backwards(stays: list[Stay]) -> list[Any]:
        """Arrivals, put off where the job would wait too long after them."""
        arrivals: list[Any] = []
        onward = _long_ago(problem)
        for call, own, stay in reversed(list(zip(calls, rules, stays, strict=True))):
            arrival, shift = stay.arrival, plant.shift[call.stage]
            if own.waits and arrivals:
                least_end = onward + shift - plant.max_wait[call.stage]
                arrival = arrays.maximum(arrival, _to_end_from(problem, call, least_end))
            onward = _if_there(problem, call, arrival - shift, onward)
            arrivals.insert(0, arrival)
        return arrivals

    zeros = arrays.zeros_like(ready)
    if len(calls) == 1:
        return forwards([zeros])
    if not any(own.pausing or own.tries for own in rules):
        stays, done = forwards([zeros] * len(calls))
        return [
            Stay(each, each + call.after, each) for call, each in zip(calls, backwards(stays), strict=True)
        ], done

    # An operation that is put off may meet downtime, and so hold up the next ones in turn.
    def again(state: Any) -> tuple[Any, Any]:
        stays, done = forwards(state[0])
        floors = backwards(stays)
        moved = [
            (floor > stay.arrival) & call.there for floor, stay, call in zip(floors, stays, calls, strict=True)
        ]
        return (floors, stays, done), layout.fold(arrays.logical_or, moved)

    return layout.until_settled(again, ([zeros] * len(calls), [Stay(zeros, zeros, zeros)] * len(calls), zeros))[
        1:
    ]


def _if_there(problem: Problem, call: Call, value: Any, otherwise: Any) -> Any:
    return value if call.there is np.True_ else problem.layout.arrays.where(call.there, value, otherwise)


def _long_ago(problem: Problem) -> Any:
    return -(never(problem.shape.time_type) // 2)


def occupied(problem: Problem, station: Station, call: Call, stay: Stay) -> Station:
    """After an operation whose job leaves as it ends."""
    plant, arrays, chosen = problem.plant, problem.layout.arrays, call.chosen & call.there
    changes = {"free_at": stay.end, "last_end": stay.end}
    if station.first is not None:
        changes["first"] = arrays.minimum(station.first, stay.worked - call.before)
        changes["surplus"] = station.surplus + _surplus(problem, station, call, stay)
    if station.setups is not None:
        changes["setups"] = of_stage(problem, plant.table, call.stage) + call.family * plant.families
    return station._replace(
        **{name: arrays.where(chosen, new, getattr(station, name)) for name, new in changes.items()}
    )


def _surplus(problem: Problem, station: Station, call: Call, stay: Stay) -> Any:
    """What an operation adds to `Station.surplus`: for each machine, or for each lane's own."""
    shape, plant, layout, stage = problem.shape, problem.plant, problem.layout, call.stage
    rules, setting = shape.plant.stages[stage], of_stage(problem, plant.setup_power, stage)
    idle, working = (
        of_machines(problem, each, stage)[:, None] for each in (problem.idle_power, problem.processing_power)
    )
    if shape.machines[stage] > rules.machines or shape.timed:
        working = layout.take(problem.processing_power, shape.offsets[stage] + call.mode)
    if not (shape.plant.meter or rules.restarts):
        return call.time * (working - idle) + call.setup * (setting - idle)

    def own(values: Any) -> Any:
        return layout.take(values, shape.plant.offsets[stage] + machine_of(problem, stage, call.mode))

    def moment(worked: Any) -> Any:
        return calendars.earliest(problem, call.pauses_for, worked) if rules.pausing else worked

    calendar = sum(each for each in (call.pauses_for, call.stops_for) if each is not None)
    idle, worked = layout.take(problem.idle_power, shape.offsets[stage] + call.mode), stay.worked - call.before
    at_start = at_begin = meters.reading(problem, calendar, moment(worked))
    surplus = 0
    if rules.setups:
        at_start = meters.reading(problem, calendar, moment(worked + call.setup))
        surplus = (at_start - at_begin) * (own(plant.setup_power) - idle)
    surplus += (meters.reading(problem, calendar, stay.end) - at_start) * (working - idle)
    if not rules.restarts:
        return surplus

    left, begin = layout.pick(call.chosen, station.free_at), _setup_start(problem, call, stay)
    saving = (at_begin - meters.reading(problem, calendar, left)) * idle
    saving -= own(plant.restart_energy) * meters.price(problem, begin)
    able = (layout.pick(call.chosen, station.first) != never(shape.time_type)) & (stay.end > left)
    return surplus - layout.arrays.where(
        able & (begin - left >= own(plant.restart_time)) & (saving > 0), saving, 0
    )


def _setup_start(problem: Problem, call: Call, stay: Stay) -> Any:
    """As `timings.from_stays` has it: as late as the same working time allows."""
    if call.pauses_for is None:
        return stay.arrival - call.before
    layout, arrays = problem.layout, problem.layout.arrays
    latest = calendars.earliest(problem, call.pauses_for, stay.worked - call.before + 1) - 1
    unhurried = layout.take(problem.plant.unhurried, call.job * problem.shape.stages + call.stage) > 0
    return arrays.where((call.before > 0) | unhurried, arrays.minimum(latest, stay.end), stay.arrival)


def vacated(
    problem: Problem, rules: StageRules, station: Station, chosen: Any, end: Any, departure: Any
) -> tuple[Station, Any]:
    """After the job on `chosen` has left it, for the first place that is free or else as it departs; and when.

    A lane with no such job must give a `departure` of `end`.
    """
    if rules.places is None:
        return station, end
    arrays, places, leave = problem.layout.arrays, station.places, departure
    if rules.places:
        leave = arrays.minimum(departure, arrays.maximum(end, places[0]))
        places = with_place_until(problem, places, arrays.where(leave < departure, departure, places[0]))
    return station._replace(free_at=arrays.where(chosen, leave, station.free_at), places=places), leave


def with_place_until(problem: Problem, places: Any, moment: Any) -> Any:
    """The first place is taken until then, and they stay in order."""
    arrays = problem.layout.arrays
    later = arrays.concatenate([places[1:], arrays.full_like(places[:1], never(places.dtype))])
    return arrays.minimum(arrays.maximum(moment, places), later)


def served(
    problem: Problem, stations: Sequence[Station], calls: Sequence[Call], ready: Any
) -> tuple[list[Station], list[Record], Any]:
    """One job through consecutive stages. Also gives when it is ready after them."""
    arrays, (stays, done) = problem.layout.arrays, route_of(problem, calls, ready)
    after: list[Station] = []
    records: list[Record] = []
    onward = _long_ago(problem)
    for station, call, stay in reversed(list(zip(stations, calls, stays, strict=True))):
        shift, rules = problem.plant.shift[call.stage], problem.shape.plant.stages[call.stage]
        departure = _if_there(problem, call, arrays.maximum(onward + shift, stay.end), stay.end)
        station = occupied(problem, station, call, stay)
        station, leave = vacated(problem, rules, station, call.chosen & call.there, stay.end, departure)
        onward = _if_there(problem, call, stay.arrival - shift, onward)
        after.insert(0, station)
        records.insert(0, Record(stay.arrival, stay.end, leave, call.setup))
    return after, records, done


def weighted_time(problem: Problem, job: Any, done: Any) -> Any:
    """A job's part of the tardiness or the flow time."""
    plant, layout = problem.plant, problem.layout
    return layout.take(plant.weight, job) * layout.arrays.maximum(done - layout.take(plant.mark, job), 0)


def gathered(problem: Problem, stations: Sequence[Station], field: str) -> Any:
    """`[machines, lanes]`, through all stages."""
    return problem.layout.arrays.concatenate([getattr(each, field) for each in stations])


def first_setups(problem: Problem, stations: Sequence[Station]) -> Any:
    """`[modes, lanes]`: the latest wake times that change nothing; 0 for an unused machine."""
    first = gathered(problem, stations, "first")
    first = problem.layout.arrays.where(first == never(first.dtype), 0, first)
    return by_mode(problem, calendars.earliest(problem, problem.plant.pauses_for[:, None], first))


def machine_energy(problem: Problem, stations: Sequence[Station]) -> Any:
    """Or cost, `[machines, lanes]`. A machine is on from its first set-up to its last end, but for downtime."""
    plant, arrays, last = problem.plant, problem.layout.arrays, gathered(problem, stations, "last_end")
    if not problem.shape.plant.powered:
        return arrays.zeros(last.shape, problem.shape.score_type)
    first = arrays.minimum(gathered(problem, stations, "first"), last)
    shape, idle = problem.shape, problem.idle_power
    if shape.offsets != shape.plant.offsets:
        idle = arrays.concatenate([of_machines(problem, idle, stage) for stage in range(shape.stages)])
    if shape.plant.meter:
        if any(each.pausing for each in shape.plant.stages):
            first = calendars.earliest(problem, plant.pauses_for[:, None], first)
        calendar = (plant.stops_for + plant.pauses_for)[:, None]
        first, last = (meters.reading(problem, calendar, each) for each in (first, last))
    elif shape.plant.calendars > 1:
        first = calendars.worked(problem, plant.stops_for[:, None], first)
        last = calendars.worked(problem, (plant.stops_for + plant.pauses_for)[:, None], last)
    return gathered(problem, stations, "surplus") + (last - first) * idle[:, None]
