"""A plant's decoder in Numba, on every core. It places whole jobs one after another, and validates nothing.

It knows set-ups, downtime, buffers, limits on waits and skipped stages. As ours does, it looks calendars up in
tables with an entry for each tick, and repeats only the part of a route that a limit on a wait has put off.
"""

from collections.abc import Iterable

import numpy as np
from numba import get_num_threads, njit, prange, uint64

from ...evaluation.plant.line import latest_time
from ...model.instance.instance import Instance, ticks_of
from ...model.ticks.ticks import Ticks
from . import Evaluator, NotCoveredError

Array = np.ndarray
_NONE = -1
_MOST_ENTRIES = 2**26  # in a table of all calendars
_PADDING = 16  # int32s, a cache line, so that two threads' small arrays never share one


def evaluator(instance: Instance, measure: str = "makespan") -> Evaluator:
    """An evaluator whose two objectives are this `measure` and the energy."""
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

    def or_none(values: Iterable[int | None]) -> list[int]:
        return [_NONE if value is None else value for value in values]

    counts_from, weights = _due_dates_and_weights(ticks, measure)
    # `_score_part` unpacks them in this order.
    tables = (
        np.where(plant.visits.repeat(instance.machine_counts, axis=1), ticks.times, _NONE),
        ticks.release,
        plant.family,
        plant.setups,
        plant.table,
        ticks.offsets,
        ticks.clock_shift,
        plant.needs_job,
        or_none(plant.buffer_slots),
        or_none(plant.max_wait),
        [distinct.index(calendar) if len(calendar) else _NONE for calendar in plant.calendars],
        plant.pauses,
        [calendar.worked(moments) for calendar in distinct],
        [calendar.earliest(moments) for calendar in distinct],
        [calendar.up_since(moments) for calendar in distinct],
        ticks.processing_power,
        plant.setup_power,
        ticks.idle_power,
        counts_from,
        weights,
    )
    arrays = tuple(np.array(table, np.int32) for table in tables)
    return lambda order, machines: _scores(order, machines, measure == "makespan", get_num_threads(), arrays)


def _due_dates_and_weights(ticks: Ticks, measure: str) -> tuple[list[int], list[int]]:
    """For each job, the time beyond which its end counts, and the weight of each tick beyond that.

    The time is the due date for tardiness and the release for flow time, less the job's transport.
    """
    dates = ticks.plant.due if measure == "tardiness" else ticks.release.tolist()
    _, last_stages = ticks.plant.ends_of_routes
    transports = ticks.clock_shift[last_stages].tolist()
    shifted = [(date or 0) - transport for date, transport in zip(dates, transports, strict=True)]
    weights = [0 if date is None else weight for weight, date in zip(ticks.plant.weight, dates, strict=True)]
    return shifted, weights


# Here and below, indices are made unsigned, which spares Numba's test for a negative one.
@njit
def _at(table: Array, calendar: int, moment: int) -> int:
    """A calendar's entry for a moment."""
    entry: int = table[uint64(calendar), uint64(moment)]
    return entry


@njit(parallel=True)
def _scores(
    order: Array, machines: Array, by_makespan: bool, threads: int, tables: tuple[Array, ...]
) -> tuple[Array, Array]:
    """Both objectives of each chromosome. Each thread scores an equal part of the population."""
    time_of, energy_of = np.empty(len(order), np.int64), np.empty(len(order), np.int64)
    for thread in prange(threads):
        low, high = thread * len(order) // threads, (thread + 1) * len(order) // threads
        _score_part(
            order[low:high], machines[low:high], by_makespan, tables, time_of[low:high], energy_of[low:high]
        )
    return time_of, energy_of


@njit
def _score_part(
    order: Array,
    machines: Array,
    by_makespan: bool,
    tables: tuple[Array, ...],
    time_of: Array,
    energy_of: Array,
) -> None:
    """Score one thread's chromosomes, into `time_of` and `energy_of`."""
    times, release, family, setups, setup_table, offsets, shift, needs_job, slots, max_wait = tables[:10]
    # By calendar: the working time up to a moment, the earliest moment with so much working time, and the end
    # of the last downtime before a moment.
    calendar_of, pauses, worked, earliest, up_since = tables[10:15]
    processing_power, setup_power, idle_power, counts_from, weight = tables[15:]
    (_, jobs, stages), count = machines.shape, offsets[-1]

    # For each machine. Its first start is counted in working time.
    shop = np.empty((4, count + _PADDING), np.int32)
    free_at, last_end, first_start, last_family = shop[0], shop[1], shop[2], shop[3].view(np.uint32)
    # For each step of the present job's route. `lead` is the set-up before the job arrives, and `rest` is all
    # working time after that.
    route = np.empty((7, stages + _PADDING), np.int32)
    stage_at, machine_at = route[0].view(np.uint32), route[1].view(np.uint32)
    lead, rest, not_before, arrival, end = route[2], route[3], route[4], route[5], route[6]
    slot_free_at = np.empty((stages, max(slots.max(), 1) + _PADDING), np.int32)  # for each buffer's slots

    for individual in range(len(order)):
        free_at[:], last_end[:], first_start[:], slot_free_at[:] = 0, 0, _NONE, 0
        last_family[:] = setups.shape[1] - 1  # this row of a table has the initial set-ups
        energy = weighted = 0
        for position in range(jobs):
            # Collect the job's route. Idle power is added for whole spans in the end, so it is taken off here.
            job, length = uint64(order[individual, position]), 0
            job_family = uint64(family[job])
            for stage in range(stages):
                machine = uint64(offsets[stage] + machines[individual, position, stage])
                time = times[job, machine]
                if time == _NONE:
                    continue
                setup = setups[uint64(setup_table[machine]), last_family[machine], job_family]
                last_family[machine] = job_family
                energy += time * (processing_power[machine] - idle_power[machine])
                energy += setup * (setup_power[machine] - idle_power[machine])
                stage_at[length], machine_at[length], not_before[length] = stage, machine, 0
                lead[length] = 0 if needs_job[stage] else setup
                rest[length] = time + setup - lead[length]
                length += 1

            # Time each step. If a wait would be too long, go back and put off the step before.
            step = 0
            while step < length:
                stage, machine = stage_at[step], machine_at[step]
                ready = end[step - 1] + shift[stage] - shift[stage_at[step - 1]] if step else release[job]
                ready, calendar = max(ready, not_before[step]), calendar_of[machine]
                if pauses[machine]:
                    free = free_at[machine]
                    arrives = max(
                        ready, free, _at(earliest, calendar, _at(worked, calendar, free) + lead[step])
                    )
                    end[step] = max(
                        arrives, _at(earliest, calendar, _at(worked, calendar, arrives) + rest[step])
                    )
                else:
                    begin = max(free_at[machine], ready - lead[step])
                    while (
                        calendar != _NONE and _at(up_since, calendar, begin + lead[step] + rest[step]) > begin
                    ):
                        begin = _at(up_since, calendar, begin + lead[step] + rest[step])
                    arrives = begin + lead[step]
                    end[step] = arrives + rest[step]
                arrival[step] = arrives
                wait = max_wait[stage_at[step - 1]] if step else _NONE
                if wait != _NONE:
                    least = arrives - shift[stage] + shift[stage_at[step - 1]] - wait
                    if least > end[step - 1]:
                        step -= 1
                        not_before[step], calendar = least - rest[step], calendar_of[machine_at[step]]
                        if pauses[machine_at[step]] and rest[step]:
                            not_before[step] = _at(
                                earliest, calendar, _at(worked, calendar, least - 1) + 1 - rest[step]
                            )
                        continue
                step += 1

            # Book the route. The job stays on a machine until it departs, or until a buffer slot is free.
            for step in range(length):
                stage, machine, leave = stage_at[step], machine_at[step], end[step]
                if step + 1 < length and slots[stage] != _NONE:
                    leave = departure = arrival[step + 1] - shift[stage_at[step + 1]] + shift[stage]
                    if slots[stage] and departure > end[step]:
                        slot = 0
                        for other in range(1, slots[stage]):
                            slot = other if slot_free_at[stage, other] < slot_free_at[stage, slot] else slot
                        leave = min(departure, max(end[step], slot_free_at[stage, slot]))
                        slot_free_at[stage, slot] = max(slot_free_at[stage, slot], departure)
                if first_start[machine] == _NONE:
                    calendar = calendar_of[machine]
                    arrives_in_working_time = (
                        arrival[step] if calendar == _NONE else _at(worked, calendar, arrival[step])
                    )
                    first_start[machine] = arrives_in_working_time - lead[step]
                free_at[machine], last_end[machine] = leave, end[step]
            weighted += weight[job] * max(end[length - 1] - shift[stage_at[length - 1]] - counts_from[job], 0)

        for number in range(count):
            if first_start[number] != _NONE:
                calendar, last = calendar_of[number], last_end[number]
                last_in_working_time = last if calendar == _NONE else _at(worked, calendar, last)
                energy += (last_in_working_time - first_start[number]) * idle_power[number]
        time_of[individual] = last_end[:count].max() if by_makespan else weighted
        energy_of[individual] = energy
