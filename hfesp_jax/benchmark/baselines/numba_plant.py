"""Row-order decoding under all the rules, in Numba on every core. It validates nothing.

It looks calendars up in tables with an entry for each tick, as we do, and repeats only the part of a route that
a limit on a wait has put off.
"""

import numpy as np
from numba import get_num_threads, njit, prange, uint64

from ...evaluation.plant.line import latest_time
from ...model.instance import Instance, ticks_of
from ...model.ticks import Ticks
from . import Evaluator, NotCoveredError

Array = np.ndarray
_NONE = -1
_MOST_ENTRIES = 2**26  # of a table of all calendars


def evaluator(instance: Instance, measure: str = "makespan") -> Evaluator:
    """For this `measure` and the energy."""
    ticks = ticks_of(instance)
    plant, distinct = ticks.plant, list(dict.fromkeys(ticks.plant.calendars))
    if plant.has_speeds or plant.has_restarts or plant.rates or plant.before.exists:
        raise NotCoveredError("its decoder knows no speeds, restarts, tariff or work that has begun")
    if plant.orders.exist or plant.has_shared_limits:
        raise NotCoveredError("its decoder knows no rules of orders, no resources and no power limit")
    length = latest_time(ticks) if plant.last_downtime or plant.pauses.any() else 1
    if max(latest_time(ticks), ticks.energy_bound) >= 2**31 or length * len(distinct) > _MOST_ENTRIES:
        raise NotCoveredError(
            "its decoder has 32 bits and a table entry for each tick, too few for these times"
        )
    moments = np.arange(length)
    tables = (
        np.where(plant.visits.repeat(instance.machine_counts, axis=1), ticks.times, _NONE),
        ticks.release, plant.family, plant.setups, plant.table, ticks.offsets, ticks.clock_shift,
        plant.needs_job,
        *([_NONE if each is None else each for each in own] for own in (plant.places, plant.max_wait)),
        [distinct.index(each) if len(each) else _NONE for each in plant.calendars], plant.pauses,
        *([getattr(each, name)(moments) for each in distinct] for name in ("worked", "earliest", "up_since")),
        ticks.processing_power, plant.setup_power, ticks.idle_power, *_marks(ticks, measure),
    )  # fmt: skip
    arrays = tuple(np.array(each, np.int32) for each in tables)
    return lambda order, machines: _scores(order, machines, measure == "makespan", get_num_threads(), arrays)


def _marks(ticks: Ticks, measure: str) -> tuple[list[int], list[int]]:
    """The time from which each job's end counts, less its transport; and what each tick of it weighs."""
    dates = ticks.plant.due if measure == "tardiness" else ticks.release.tolist()
    transport = ticks.clock_shift[ticks.plant.ends_of_routes[1]].tolist()
    marks = [(date or 0) - own for date, own in zip(dates, transport, strict=True)]
    return marks, [weight * (date is not None) for weight, date in zip(ticks.plant.weight, dates, strict=True)]


# Unsigned indices spare Numba's test for a negative one.
@njit
def _at(table: Array, calendar: int, moment: int) -> int:
    return table[uint64(calendar), uint64(moment)]


@njit(parallel=True)
def _scores(
    order: Array, machines: Array, by_makespan: bool, threads: int, tables: tuple[Array, ...]
) -> tuple[Array, Array]:
    time_of, energy_of = np.empty(len(order), np.int64), np.empty(len(order), np.int64)
    for thread in prange(threads):
        low, high = thread * len(order) // threads, (thread + 1) * len(order) // threads
        _part(order[low:high], machines[low:high], by_makespan, tables, time_of[low:high], energy_of[low:high])
    return time_of, energy_of


@njit
def _part(
    order: Array,
    machines: Array,
    by_makespan: bool,
    tables: tuple[Array, ...],
    time_of: Array,
    energy_of: Array,
) -> None:
    times, release, family, setups, table, offsets, shift, needs_job, places, max_wait = tables[:10]
    calendar, pauses, worked, earliest, up_since = tables[10:15]
    processing_power, setup_power, idle_power, mark, weight = tables[15:]
    (_, jobs, stages), count = machines.shape, offsets[-1]
    shop, route = np.empty((4, count + 16), np.int32), np.empty((7, stages + 16), np.int32)
    free_at, last_end, first, last_family = shop[0], shop[1], shop[2], shop[3].view(np.uint32)
    stage_at, machine_at = route[0].view(np.uint32), route[1].view(np.uint32)
    before, after, floor, arrival, end = route[2], route[3], route[4], route[5], route[6]
    taken = np.empty((stages, max(places.max(), 1) + 16), np.int32)
    for individual in range(len(order)):
        free_at[:], last_end[:], first[:], last_family[:], taken[:] = 0, 0, _NONE, setups.shape[1] - 1, 0
        energy = weighted = 0
        for row in range(jobs):
            job, length = uint64(order[individual, row]), 0
            own_family = uint64(family[job])
            for stage in range(stages):
                machine = uint64(offsets[stage] + machines[individual, row, stage])
                time = times[job, machine]
                if time == _NONE:
                    continue
                setup = setups[uint64(table[machine]), last_family[machine], own_family]
                last_family[machine] = own_family
                energy += time * (processing_power[machine] - idle_power[machine])
                energy += setup * (setup_power[machine] - idle_power[machine])
                stage_at[length], machine_at[length], floor[length] = stage, machine, 0
                before[length] = 0 if needs_job[stage] else setup
                after[length] = time + setup - before[length]
                length += 1

            step = 0
            while step < length:
                stage, machine = stage_at[step], machine_at[step]
                ready = end[step - 1] + shift[stage] - shift[stage_at[step - 1]] if step else release[job]
                ready, own = max(ready, floor[step]), calendar[machine]
                if pauses[machine]:
                    free = free_at[machine]
                    arrives = max(ready, free, _at(earliest, own, _at(worked, own, free) + before[step]))
                    end[step] = max(arrives, _at(earliest, own, _at(worked, own, arrives) + after[step]))
                else:
                    begin = max(free_at[machine], ready - before[step])
                    while own != _NONE and _at(up_since, own, begin + before[step] + after[step]) > begin:
                        begin = _at(up_since, own, begin + before[step] + after[step])
                    arrives = begin + before[step]
                    end[step] = arrives + after[step]
                arrival[step] = arrives
                wait = max_wait[stage_at[step - 1]] if step else _NONE
                if wait != _NONE:
                    least = arrives - shift[stage] + shift[stage_at[step - 1]] - wait
                    if least > end[step - 1]:
                        step -= 1
                        floor[step], own = least - after[step], calendar[machine_at[step]]
                        if pauses[machine_at[step]] and after[step]:
                            floor[step] = _at(earliest, own, _at(worked, own, least - 1) + 1 - after[step])
                        continue
                step += 1

            for step in range(length):
                stage, machine, leave = stage_at[step], machine_at[step], end[step]
                if step + 1 < length and places[stage] != _NONE:
                    leave = departure = arrival[step + 1] - shift[stage_at[step + 1]] + shift[stage]
                    if places[stage] and departure > end[step]:
                        place = 0
                        for other in range(1, places[stage]):
                            place = other if taken[stage, other] < taken[stage, place] else place
                        leave = min(departure, max(end[step], taken[stage, place]))
                        taken[stage, place] = max(taken[stage, place], departure)
                if first[machine] == _NONE:
                    own = calendar[machine]
                    first[machine] = (
                        arrival[step] if own == _NONE else _at(worked, own, arrival[step])
                    ) - before[step]
                free_at[machine], last_end[machine] = leave, end[step]
            weighted += weight[job] * max(end[length - 1] - shift[stage_at[length - 1]] - mark[job], 0)

        for each in range(count):
            if first[each] != _NONE:
                own, last = calendar[each], last_end[each]
                energy += ((last if own == _NONE else _at(worked, own, last)) - first[each]) * idle_power[each]
        time_of[individual] = last_end[:count].max() if by_makespan else weighted
        energy_of[individual] = energy
